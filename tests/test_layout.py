import ast
import json
import pickle
import subprocess
import sys

import pytest
from oracles import ROOT
from samples import STORED

import copositive as cop
from copositive.proofs.files.archive import read_archive
from copositive.proofs.persuasion.certificate import PROOFS, SUBJECT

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
# What a referee may have to read for one certificate.
MAX_VERIFY_LINES = 2_500
VERIFY = """
import json, sys, copositive as cop
cop.verify(sys.argv[1])
ours = [m for m in sys.modules.values() if m.__name__.startswith(("copositive", "primal_recovery"))]
print(json.dumps({m.__name__: len(open(m.__file__, "rb").readlines()) for m in ours}))
"""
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


@pytest.mark.parametrize("kind", PROOFS)
def test_verifying_loads_little_and_no_reader_solver_or_factorization(kind):
    headers = {path: read_archive(path)[0] for path in sorted(STORED.parent.glob("*/*.cert"))}
    sample = next(
        path
        for path, header in headers.items()
        if (header["subject"], header.get("proof", {}).get("kind")) == (SUBJECT, kind)
    )
    lines = json.loads(subprocess.check_output([sys.executable, "-c", VERIFY, sample]))
    assert PROOFS[kind].partition(":")[0] in lines
    assert sum(lines.values()) <= MAX_VERIFY_LINES, lines
    parts = {name.split(".")[1] for name in lines if "." in name}
    assert parts <= {"proofs", "problem", "limits", "basics"}


def test_objects_pickle_into_a_fresh_process():
    result = cop.solve(cop.scenario("II", "privacy"))
    script = (
        "import pickle, sys, copositive as cop; result, answer = pickle.load(sys.stdin.buffer);"
        "print(cop.verify(result.certificate).lower, cop.verify(answer.certificate).answer)"
    )
    pickled = pickle.dumps((result, cop.is_copositive([[1]])))
    printed = subprocess.check_output([sys.executable, "-c", script], input=pickled)
    assert printed.decode().split() == [repr(result.lower), "True"]
