"""`plan_release` on the UCI Adult data, beside what people use in its place.

The data is read from the folder of public test data. Run with tests/ on the path.
"""

import time

import numpy as np
import ot
from fairlearn.preprocessing import CorrelationRemover
from matrices import PUBLIC
from measure import heading, measure, row, time_text
from peers import plain_sdp
from persuasion import peer, scenario
from problems import tilted_grid
from releases import adult
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.model_selection import cross_val_predict, cross_val_score

import copositive as cop

SHARED, HIDDEN, FITTED_ROWS = ["age", "education", "hours"], ["sex", "married"], 16_000


def explained(released, truth):
    """The R^2 of gradient boosting from the release, by five-fold cross-validation."""
    model = HistGradientBoostingRegressor(random_state=0)
    return max(0.0, cross_val_score(model, released, truth, cv=5).mean())


def timed_plan(table):
    start = time.perf_counter()
    plan = cop.plan_release(table, SHARED, HIDDEN)
    return plan, time.perf_counter() - start


def known_values(table, plan):
    """What someone gains who knows each person's true shared values."""
    true, released = table[SHARED].to_numpy(), plan.apply(table, seed=0).to_numpy()
    views = {
        "The release": released,
        "The true shared values": true,
        "Both": np.hstack([true, released, released - true]),
    }
    heading("What is known", "Sex guessed right")
    row("Nothing", f"{table['sex'].mean():.0%}")
    for name, known in views.items():
        model = HistGradientBoostingClassifier(random_state=0)
        row(name, f"{cross_val_score(model, known, table['sex'], cv=5).mean():.0%}")
    # Bayes's rule over the four hidden cells, by someone who has the plan or has inferred it.
    chances = plan.probabilities(table)
    signals = (chances.cumsum(axis=1) < np.random.default_rng(0).random((len(table), 1))).sum(
        axis=1
    )
    cell = 2 * table["sex"] + table["married"]
    beliefs = cross_val_predict(model, true, cell, cv=5, method="predict_proba")
    for i in range(4):
        supposed = plan.probabilities(table.assign(sex=i // 2, married=i % 2))
        beliefs[:, i] *= supposed[np.arange(len(table)), signals]
    guesses = beliefs[:, 2:].sum(axis=1) > beliefs[:, :2].sum(axis=1)
    row("Both, and the plan's rule", f"{(guesses == table['sex']).mean():.0%}")


def barycentre(table):
    """Match men with women by optimal transport, and release each pair's weighted mean."""
    shared = [name for name in table if name not in ("sex", "white")]
    values = ((table[shared] - table[shared].mean()) / table[shared].std(ddof=0)).to_numpy()
    men, women = values[table["sex"] == 1], values[table["sex"] == 0]
    distance = ot.emd2([], [], ot.dist(men, women), numItermax=10**8)
    kept = 1 - len(men) * len(women) / len(table) ** 2 * distance / len(shared)
    plan = cop.plan_release(table, shared, "sex")
    heading(f"{len(shared)} shared columns, hiding sex", "Kept")
    row("The barycentre, by POT", f"{kept:.1%}")
    row("`plan_release`", f"{np.mean(list(plan.kept.values())):.1%}")


def main():
    B = measure(peer, plain_sdp, scenario(10), "SCS").seconds
    cop.solve(tilted_grid(4))
    everything = adult().astype(float)
    table = everything[SHARED + HIDDEN]
    fitted, new = table[:FITTED_ROWS], table[FITTED_ROWS:]
    plan, seconds = timed_plan(fitted)
    releases = {
        "The hidden columns dropped": new[SHARED],
        "`CorrelationRemover`": CorrelationRemover(sensitive_feature_ids=HIDDEN)
        .fit(fitted)
        .transform(new),
        "`plan_release`": plan.apply(new, seed=0),
        "`plan_release`, as draws": plan.apply(new, seed=0, values="draws"),
    }
    heading("Release of the other rows", "Shared columns kept", *(f"{c} leaked" for c in HIDDEN))
    for name, released in releases.items():
        kept = np.mean([explained(released, new[column]) for column in SHARED])
        row(name, f"{kept:.1%}", *(f"{explained(released, new[c]):.1%}" for c in HIDDEN))

    known_values(fitted, plan)
    barycentre(everything[:8000])

    rng = np.random.default_rng(0)
    million = table.sample(10**6, replace=True, random_state=0)
    million[SHARED] += rng.uniform(-0.5, 0.5, (10**6, len(SHARED)))
    heading("Rows", "Kept", "Best possible", "Worst leak", "Time")
    runs = {300: timed_plan(table[:300]), FITTED_ROWS: (plan, seconds), 10**6: timed_plan(million)}
    for count, (plan, seconds) in runs.items():
        shares = np.mean(list(plan.kept.values())), plan.best_possible, plan.worst_leak
        spent = time_text(seconds, B)
        row(f"{count:,}", *(f"{share:.1%}" for share in shares), spent)


if __name__ == "__main__":
    if (PUBLIC / "adult.data").exists():
        main()
    else:
        print(f"Skipped: there is no adult.data in {PUBLIC}")
