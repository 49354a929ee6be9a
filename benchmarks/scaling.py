"""Time and peak memory against the number of states. Draws docs/scaling.png."""

from functools import partial
from pathlib import Path

from matplotlib.figure import Figure
from measure import measure
from peers import plain_sdp
from persuasion import ours, peer, scenario
from problems import tilted_grid

SERIES = {
    "curve, tol 2e-5": [
        (side**2, ours, scenario(side), {"method": "curve", "tol": 2e-5})
        for side in (32, 100, 316, 1000)
    ],
    "pooling, one convex direction": [
        (side**2, ours, scenario(side), {"method": "pooling"}) for side in (10, 32, 56, 100, 140)
    ],
    "pooling, two (tilted grid)": [
        (side**4, ours, partial(tilted_grid, side), {"method": "pooling"}) for side in (3, 4, 5, 6)
    ],
    "plain cvxpy with SCS": [
        (side**2, peer, plain_sdp, scenario(side), "SCS") for side in (4, 6, 8, 10)
    ],
}


def main():
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    times, memory = figure.subplots(1, 2)
    for label, runs in SERIES.items():
        sizes, measured = [run[0] for run in runs], [measure(*run[1:]) for run in runs]
        times.loglog(sizes, [each.seconds for each in measured], "o-", label=label)
        memory.loglog(sizes, [each.megabytes for each in measured], "o-")
        cells = (
            f"{n:,}: {each.seconds:.2g} s, {each.megabytes:.0f} MB"
            for n, each in zip(sizes, measured, strict=True)
        )
        print(f"{label}. {'; '.join(cells)}", flush=True)
    times.set(xlabel="states", ylabel="warm time, s")
    memory.set(xlabel="states", ylabel="peak memory of the process, MB")
    memory.legend(*times.get_legend_handles_labels(), fontsize=8)
    figure.savefig(Path(__file__).parent.parent / "docs/scaling.png", dpi=110)


if __name__ == "__main__":
    main()
