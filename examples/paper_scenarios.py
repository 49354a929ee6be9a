"""Prove the optimum of each scenario in the paper."""

import copositive as cop

for goal in ("deception", "privacy"):
    for name in ("I", "II", "III", "IV"):
        result = cop.solve(cop.scenario(name, goal))
        print(f"{goal:9}  {name:3}  {result.status}  [{result.lower!r}, {result.upper!r}]")
