import ast
import subprocess
import sys

from oracles import ROOT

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
SOLVERS = {"clarabel", "scs", "highspy", "mosek", "cvxopt"}


def imports(package):
    for path in (ROOT / package).rglob("*.py"):
        part = path.relative_to(ROOT / package).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((part, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((part, f"{node.module}.{alias.name}") for alias in node.names)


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


def test_only_the_back_ends_import_a_solver():
    assert {part for part, name in imports("copositive") if name.split(".")[0] in SOLVERS} == {
        "backends"
    }


def test_importing_loads_nothing_heavy():
    script = "import sys, primal_recovery; from copositive import *; print(*sys.modules)"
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
