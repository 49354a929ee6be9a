"""Draw the README's picture: an optimal scheme, and accuracy against privacy on real data.

Pass the name of the image file. It needs the extra `examples`.
"""

import sys

import copositive as cop

try:
    from matplotlib.figure import Figure
    from statsmodels.datasets import randhie
except ModuleNotFoundError as error:
    raise SystemExit(f'{error}: run pip install ".[examples]" in the checkout') from None

figure = Figure(figsize=(10, 4.2), layout="constrained")
left, right = figure.subplots(1, 2)
cop.plot_scheme(cop.solve(cop.scenario("IV", "deception")), left)
left.set_title("Deception, Scenario IV")

survey = randhie.load_pandas().data
cop.plot_tradeoff(survey["mdvis"], survey["disea"], ax=right)
right.set_title("Share doctor visits, hide illness")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "tradeoff.png", dpi=100)
