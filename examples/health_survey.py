"""Share how often people see a doctor, and hide how ill they are.

The data is the RAND Health Insurance Experiment (public domain), from statsmodels, which comes with
the extra `examples`. This privacy is about mean-square error, and is not differential privacy.
"""

import copositive as cop

try:
    from statsmodels.datasets import randhie
except ModuleNotFoundError as error:
    raise SystemExit(f'{error}: run pip install ".[examples]" in the checkout') from None

survey = randhie.load_pandas().data
result = cop.solve(cop.Problem.privacy(survey["mdvis"], survey["disea"]))
print(result)

estimates = result.scheme.means[result.scheme.sample(seed=0)]
for column, estimate in zip(("mdvis", "disea"), estimates.T, strict=True):
    explained = 1 - ((survey[column] - estimate) ** 2).mean() / survey[column].var()
    print(f"The signal explains {explained:.1%} of the variance of {column}.")
