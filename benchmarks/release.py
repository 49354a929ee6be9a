"""`plan_release` on the UCI Adult data, beside what people use in its place.

The data is read from the folder of public test data. Run with tests/ on the path.
"""

import time

import numpy as np
import pandas as pd
from fairlearn.preprocessing import CorrelationRemover
from matrices import PUBLIC
from measure import heading, measure, row, seconds_text
from peers import plain_sdp
from persuasion import peer, scenario
from problems import tilted_grid
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.model_selection import cross_val_score

import copositive as cop

SHARED, HIDDEN, FITTED_ROWS = ["age", "education", "hours"], ["sex", "married"], 16_000


def adult():
    raw = pd.read_csv(PUBLIC / "adult.data", header=None, skipinitialspace=True)
    columns = raw[0], raw[4], raw[12], raw[9] == "Male", raw[5].str.startswith("Married")
    return pd.DataFrame(dict(zip(SHARED + HIDDEN, columns, strict=True))).astype(float)


def explained(released, truth):
    """The R^2 of gradient boosting from the release, by five-fold cross-validation."""
    model = HistGradientBoostingRegressor(random_state=0)
    return max(0.0, cross_val_score(model, released, truth, cv=5).mean())


def timed_plan(table):
    start = time.perf_counter()
    plan = cop.plan_release(table, SHARED, HIDDEN)
    return plan, time.perf_counter() - start


def main():
    B = measure(peer, plain_sdp, scenario(10), "SCS").seconds
    cop.solve(tilted_grid(4))
    table = adult()
    fitted, new = table[:FITTED_ROWS], table[FITTED_ROWS:]
    plan, seconds = timed_plan(fitted)
    releases = {
        "The hidden columns dropped": new[SHARED],
        "`CorrelationRemover`": CorrelationRemover(sensitive_feature_ids=HIDDEN)
        .fit(fitted)
        .transform(new),
        "`plan_release`": plan.apply(new, seed=0),
    }
    heading("Release of the other rows", "Shared columns kept", *(f"{c} leaked" for c in HIDDEN))
    for name, released in releases.items():
        kept = np.mean([explained(released, new[column]) for column in SHARED])
        row(name, f"{kept:.1%}", *(f"{explained(released, new[c]):.1%}" for c in HIDDEN))

    rng = np.random.default_rng(0)
    million = table.sample(10**6, replace=True, random_state=0)
    million[SHARED] += rng.uniform(-0.5, 0.5, (10**6, len(SHARED)))
    heading("Rows", "Kept", "Best possible", "Largest leak", "Time")
    runs = {300: timed_plan(table[:300]), FITTED_ROWS: (plan, seconds), 10**6: timed_plan(million)}
    for count, (plan, seconds) in runs.items():
        shares = np.mean(list(plan.kept.values())), plan.best_possible, max(plan.leaked.values())
        spent = f"{seconds_text(seconds)} = {seconds / B:.2g} B"
        row(f"{count:,}", *(f"{share:.1%}" for share in shares), spent)


if __name__ == "__main__":
    if (PUBLIC / "adult.data").exists():
        main()
    else:
        print(f"Skipped: there is no adult.data in {PUBLIC}")
