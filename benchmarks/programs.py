"""`solve_program` on random programs, beside levels 0 and 1 typed into cvxpy and solved by SCS.

A peer's error is how far its value lies from our proved interval, relative to the value. It gives
no proof. B is as in persuasion.py.
"""

import cvxpy as cp
import numpy as np
from measure import heading, measure, row, seconds_text, time_text
from peers import plain_sdp
from persuasion import SEED, peer, scenario
from problems import random_program

import copositive as cop

# The order, and the number of variables.
ROWS = [(10, 5), (30, 20), (50, 10)]
PEER_CAP = 40


def ours(order, variables):
    cop.solve_program(*random_program(40, 3, SEED + 1))
    program = random_program(order, variables, SEED)

    def call():
        found = cop.solve_program(*program)
        return found.lower, found.upper

    return call


def level_in_cvxpy(order, variables, level):
    b, C, A = random_program(order, variables, SEED)

    def call():
        y = cp.Variable(variables)
        matrix = C - cp.reshape(y @ A.reshape(variables, -1), C.shape, order="C")
        model = cp.Problem(cp.Maximize(b @ y), cop.copositive_constraints(matrix, level=level))
        return model.solve(solver="SCS")

    return call


def peer_text(timed, lower, upper):
    if timed is None:
        return f"over {PEER_CAP} s"
    error = abs(timed.answer - np.clip(timed.answer, lower, upper)) / abs(lower)
    return f"{seconds_text(timed.seconds)}, off by {error:.0e}"


def main():
    B = measure(peer, plain_sdp, scenario(10), "SCS").seconds
    heading("Order", "Variables", "Gap / value", "Time", "Level 0", "Level 1")
    for order, variables in ROWS:
        seconds, _, (lower, upper) = measure(ours, order, variables)
        gap = (upper - lower) / abs(lower)
        peers = (measure(level_in_cvxpy, order, variables, r, cap=PEER_CAP) for r in (0, 1))
        cells = (peer_text(timed, lower, upper) for timed in peers)
        row(order, variables, f"{gap:.0e}", time_text(seconds, B), *cells)


if __name__ == "__main__":
    main()
