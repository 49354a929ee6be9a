"""Warm times of the hierarchy in low rank, and of `auto` on tables with several columns.

Recovery and the check are included. B is as in persuasion.py. Pass a seed to draw other samples.
"""

from functools import partial

from measure import hardware, heading, measure, row, seconds_text, time_text
from peers import plain_sdp, qics_sdp
from persuasion import SEED, peer, sampled, scenario
from problems import deception, exponential_table, gaussian_samples, health_survey, tilted_grid

import copositive as cop

LEVEL_0, LEVEL_1, AUTO = ("parrilo", 0), ("parrilo", 1), ("auto", None)


def gaussian(count, columns):
    return partial(sampled, deception, gaussian_samples, count, columns)


def table(count, shared, hidden):
    name = f"{count:,} skewed, share {shared}, hide {hidden}"
    return name, partial(exponential_table, count, shared, hidden, SEED), AUTO


# A name, the problem, the method, and tol.
ROWS = [
    ("Scenario IV, 100 states", scenario(10), LEVEL_0, 1e-5),
    ("Scenario IV, 2,500 states", scenario(50), LEVEL_0, 1e-5),
    ("Tilted grid, 625 states", partial(tilted_grid, 5), LEVEL_0, 1e-4),
    ("100 Gaussian, 3-d deception", gaussian(100, 6), LEVEL_1, 3e-5),
    ("`randhie`, share 3, hide 2", health_survey, AUTO, 1e-4),
    (*table(20_000, 2, 2), 1e-4),
    (*table(20_000, 5, 3), 1e-3),
    (*table(100_000, 2, 2), 1e-3),
    (*table(100_000, 5, 3), 1e-3),
    ("1,296 Gaussian, 2-d deception", gaussian(1296, 4), AUTO, 1e-6),
    ("3,000 Gaussian, 2-d deception", gaussian(3000, 4), AUTO, 1e-6),
]


def ours(build, method, tol):
    problem = build()
    cop.solve(tilted_grid(4))
    cop.solve(gaussian(30, 6)(), *method, tol=1e-3)

    def call():
        result = cop.solve(problem, *method, tol=tol, time_limit=600)
        return result.gap / problem.scale

    return call


def qics(build):
    qics_sdp(cop.scenario("III"))
    return partial(qics_sdp, build())


def beside_other_solvers(B):
    """Level 0 on Scenario IV, where the others still fit. They give no proof and no scheme."""
    mine, other = measure(ours, scenario(10), LEVEL_0, 1e-6), measure(qics, scenario(10))
    heading("Level 0, 100 states", "Time", "Over ours")
    for name, seconds in (("lowrank", mine.seconds), ("SCS", B), ("QICS", other.seconds)):
        row(name, seconds_text(seconds), f"{seconds / mine.seconds:.0f}")


def main():
    B = measure(peer, plain_sdp, scenario(10), "SCS").seconds
    print(f"B = {B:.1f} s on {hardware()}")
    beside_other_solvers(B)
    heading("Problem", "Method", "tol", "Gap / scale", "Time", "Peak MB")
    for name, build, method, tol in ROWS:
        seconds, megabytes, gap = measure(ours, build, method, tol, cap=900)
        label = "auto" if method == AUTO else f"level {method[1]}"
        row(name, label, f"{tol:g}", f"{gap:.1e}", time_text(seconds, B), f"{megabytes:.0f}")


if __name__ == "__main__":
    main()
