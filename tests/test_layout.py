import ast
import graphlib
import pickle
import subprocess
import sys

from oracles import ROOT
from samples import STORED

import copositive as cop
from copositive.proofs.persuasion.certificate import PROOFS

# A part may import only from the parts after it.
LAYERS = [
    "cli",
    "studies",
    "privacy",
    "continuous",
    "persuasion",
    "programs",
    "cones",
    "backends",
    "proofs",
    "problem",
    "reading",
]
VERIFY = "import sys, copositive as cop; [*map(cop.verify, sys.argv[1:])]; print(*sys.modules)"
# All that the checker may load of the two packages.
TRUSTED = {"proofs", "problem", "basics", "alignment", "files", "limits", "text"}
SOLVERS = {"clarabel", "scs", "highspy", "mosek", "cvxopt"}


def imported_by(path):
    """Also inside functions, and under TYPE_CHECKING."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def imports(package):
    for path in (ROOT / package).rglob("*.py"):
        part = path.relative_to(ROOT / package).parts[0].removesuffix(".py")
        yield from ((part, name) for name in imported_by(path))


def depth(part):
    return LAYERS.index(part) if part in LAYERS else len(LAYERS)


def test_dependencies_run_one_way():
    for part, name in imports("copositive"):
        if (
            name.startswith("copositive.")
            and name != "copositive.__version__"
            and not part.startswith("__")
        ):
            assert depth(name.split(".")[1]) >= depth(part), (part, name)
    assert not [name for _, name in imports("primal_recovery") if name.startswith("copositive")]


def test_no_modules_import_each_other_in_a_circle():
    modules = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for package in ("copositive", "primal_recovery")
        for path in (ROOT / package).rglob("*.py")
    }
    graph = {
        module: {name if name in modules else name.rpartition(".")[0] for name in imported_by(path)}
        for module, path in modules.items()
    }
    graphlib.TopologicalSorter(graph).prepare()  # A CycleError names the circle.


def test_only_the_back_ends_import_a_solver():
    assert {part for part, name in imports("copositive") if name.split(".")[0] in SOLVERS} == {
        "backends"
    }


def test_importing_loads_nothing_heavy():
    script = (
        "import sys; from primal_recovery import *; from copositive import *; print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    heavy = {"cvxpy", "picos", "numba", "flint", "pandas", "matplotlib", "dask"}
    assert not loaded & (SOLVERS | heavy)


def test_a_small_first_solve_needs_no_compiler():
    script = (
        "import sys, copositive as cop; from oracles import case_problem;"
        "[cop.solve(p) for p in (cop.scenario('IV'), case_problem('privacy_2x2_n30'))];"
        "print('numba' in sys.modules)"
    )
    command = [sys.executable, "-c", script]
    assert subprocess.check_output(command, text=True, cwd=ROOT / "tests").strip() == "False"


def test_the_checker_loads_no_solver_search_or_reader():
    command = [sys.executable, "-c", VERIFY, *STORED.parent.glob("*/*.cert")]
    loaded = set(subprocess.check_output(command, text=True).split())
    assert {home.partition(":")[0] for home in PROOFS.values()} <= loaded, "a kind has no sample"
    ours = [name for name in loaded if name.startswith(("copositive.", "primal_recovery."))]
    assert {name.split(".")[1] for name in ours} <= TRUSTED
    assert not loaded & {*SOLVERS, "scipy.optimize", "cvxpy", "picos", "pandas"}


def test_objects_pickle_into_a_fresh_process():
    result = cop.solve(cop.scenario("II", "privacy"))
    script = (
        "import pickle, sys, copositive as cop; result, answer = pickle.load(sys.stdin.buffer);"
        "print(cop.verify(result.certificate).lower, cop.verify(answer.certificate).answer)"
    )
    pickled = pickle.dumps((result, cop.is_copositive([[1]])))
    printed = subprocess.check_output([sys.executable, "-c", script], input=pickled)
    assert printed.decode().split() == [repr(result.lower), "True"]
