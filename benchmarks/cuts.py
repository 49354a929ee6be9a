"""Refute large doubly non-negative matrices that are not completely positive.

They are read from the folder of public test data. Run with tests/ on the path.
"""

import sys
import time

import numpy as np
from matrices import PUBLIC, public_files
from measure import heading, row, seconds_text

import copositive as cop

# The files are semidefinite only up to rounding, and an eigenvalue alone would refute them.
SHIFT = 1e-6


def main(paths):
    heading("Matrix, plus 1e-6 I", "Answer", "Time", "Time to verify")
    answers = []
    for path in paths:
        A = np.loadtxt(path)
        A += SHIFT * np.eye(len(A))
        start = time.perf_counter()
        found = cop.is_completely_positive(A)
        middle = time.perf_counter()
        answers.append(found.certificate and cop.verify(found.certificate, A).answer)
        times = middle - start, time.perf_counter() - middle
        row(path.stem, answers[-1], *map(seconds_text, times))
    if any(answer is not False for answer in answers):
        sys.exit("A matrix was not refuted within the default time limit.")


if __name__ == "__main__":
    if files := public_files("dnn_not_cp_large"):
        main(files)
    else:
        print(f"Skipped: there is no dnn_not_cp_large in {PUBLIC}")
