"""Problems from tables, and to and from problem files."""

from typing import Any

import numpy as np

from copositive.problem.model import Problem, data_of, named
from copositive.reading.problem_file import read_fields, write_fields
from copositive.reading.samples import Samples, check_total
from primal_recovery.basics.options import FilePath, one_of


def problem_for_goal(goal: Any, x: Any, y: Any, prior: Any, weight: Any) -> Problem:
    """A problem by the name of its goal. A `prior` or `weight` of None means the default."""
    if one_of(goal, "goal", ("privacy", "deception")) == "privacy":
        return Problem.privacy(x, y, prior, 1.0 if weight is None else weight)
    if weight is not None:
        raise ValueError(f"weight is {weight!r}, but only privacy has a weight: leave it out")
    return Problem.deception(x, y, prior)


def problem_of_samples(samples: Samples, goal: str, weight: float | None) -> Problem:
    """A problem from a table, which remembers the table's own units."""
    problem = problem_for_goal(goal, samples.x, samples.y, samples.prior, weight)
    problem._units = samples.units
    return named(problem, samples.names)


def load_problem(path: FilePath) -> Problem:
    """Read a JSON problem file."""
    fields = read_fields(path)
    prior = fields.get("prior")
    try:
        if "goal" in fields:
            arguments = (fields.get(key) for key in ("goal", "x", "y", "prior", "weight"))
            problem = problem_for_goal(*arguments)
        elif "Vbar" in fields:
            problem = Problem.from_matrix(fields["Vbar"], prior)
        elif "Q" in fields:
            problem = Problem.from_weights(fields["states"], prior, fields["Q"])
        else:
            problem = Problem(fields["states"], prior, fields["V"])
        problem = named(problem, fields.get("names", problem.names))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
    check_total(data_of(problem).weights, str(path))
    return problem


def save_problem(problem: Problem, path: FilePath) -> None:
    """Write a JSON problem file."""
    data = data_of(problem)
    fields = {
        "names": problem.names,
        "states": data.states.tolist(),
        "prior": data.weights.tolist(),
    }
    if len(data.terms) == 1:
        fields["V"] = data.terms[0].tolist()
    else:
        fields["Q"] = np.block([[data.Qzz, data.terms[0]], [*data.terms[1:]]]).tolist()
    write_fields(path, fields)
