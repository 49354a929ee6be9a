"""Compute the paper's three tables of results beside the printed values, and draw its figures.

Pass the name of an image file to draw the figures, which takes the extra `plot`.
"""

import sys

import copositive as cop

ROWS = ["no disclosure", "full disclosure", "Dughmi-Xu LP-25", "Dughmi-Xu LP-25 output"]
ROWS += ["Dughmi-Xu LP-100", "Dughmi-Xu LP-100 output", "auto upper", "paper's SDP", "Tamura"]
PRINTED = {
    ("deception", "I"): "0.96 1.8 0.9615 0.8465 0.96 0.9319 0.96 0.96 0.96",
    ("deception", "II"): "0.16 0.6 -0.4625 -0.625 -0.4646 -0.5461 -0.4715 -0.4715 -0.5411",
    ("deception", "III"): "0 0.3 -0.376 -0.5299 -0.4128 -0.4933 -0.4283 -0.4283 -0.4550",
    ("privacy", "I"): "0.84 0 0 0 0 0 0 0 0",
    ("privacy", "II"): "-0.16 0 -0.9167 -0.975 -0.9432 -0.9531 -0.9583 -0.9583 -0.9780",
    ("privacy", "III"): "0.09 0.1 -0.4469 -0.4983 -0.4625 -0.4691 -0.4707 -0.4707 -0.4911",
    ("deception", "IV"): "0.0146 0.25 none none -0.2213 -0.2822 none -0.2365 -0.2416",
}
METHODS = ["no disclosure", "full disclosure", "Dughmi-Xu", "auto", "paper's SDP", "Tamura"]
MISPRINT = "misprint: the optimum is -20/21"
TIE = "the LP has many optimal vertices, whose attained costs differ"
TIED = [("privacy", "II"), ("privacy", "III"), ("deception", "IV")]


def remark(goal, name, method, printed, value):
    digits = max(2, len(printed.partition(".")[2]))
    if printed == "none" or abs(value - float(printed)) <= 0.51 * 10.0**-digits:
        return ""
    if printed == "-0.9583":
        return MISPRINT
    tied = (goal, name) in TIED and method in ("Dughmi-Xu LP-25", "Dughmi-Xu LP-100")
    return TIE if tied else "UNEXPLAINED"


def draw_figures(path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 7), layout="constrained")
    *panels, last = figure.subplots(2, 2).flat
    for name, ax in zip(("I", "II", "III"), panels, strict=True):
        result = cop.solve(cop.scenario(name), "simplicial", tol=1e-4, time_limit=10)
        cop.plot_history(result, ax, against="iteration").set_title(f"Scenario {name}")
    cop.plot_prior(cop.scenario("IV"), last).set_title("The prior of Scenario IV")
    figure.savefig(path)


remarks = {}
for (goal, name), line in PRINTED.items():
    table = cop.compare(cop.scenario(name, goal), METHODS, time_limit=300)
    print(f"\n{f'{goal}, Scenario {name}':26}{'printed':>9}{'computed':>11}")
    for method, printed in zip(ROWS, line.split(), strict=True):
        value = table[method].value
        remarks[goal, name, method] = remark(goal, name, method, printed, value)
        print(f"{method:26}{printed:>9}{value:z11.5f}  {remarks[goal, name, method]}".rstrip())

if len(sys.argv) > 1:
    draw_figures(sys.argv[1])
