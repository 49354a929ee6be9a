"""Each check of a program's evidence, against evidence that fails that check alone."""

from fractions import Fraction

import numpy as np
import pytest
from matrices import exact_program

import copositive as cop
from copositive.proofs.matrices.rationals import Rationals
from copositive.proofs.programs.certificate import DenseCertificate
from copositive.proofs.programs.evidence import Dual, Point

ONE = np.eye(2, dtype=int)
PROOF = cop.is_copositive(ONE).certificate._proof


def exact(*entries):
    return Rationals.of(np.array([Fraction(entry) for entry in entries], dtype=object))


def point(y):
    return Point(exact(y), PROOF)


def dual(weight, *multipliers, is_ray=False):
    """X has the weight in its first entry, and zeros elsewhere."""
    return Dual(np.array([[1], [0]], dtype=object), exact(weight), exact(*multipliers), is_ray)


def verified(program, point=None, ray=None, dual=None):
    return cop.verify(DenseCertificate(exact_program(*program), point, ray, dual))


@pytest.mark.parametrize("maximum", [Fraction(1, 3), Fraction(1, 10)])
def test_bounds_that_are_no_floats_are_rounded_outward(maximum):
    found = verified(([1], ONE, [ONE], [[1]], [maximum]), point(maximum), dual=dual(0, 1))
    assert Fraction(found.lower) < maximum < Fraction(found.upper)
    assert np.nextafter(found.lower, 1) == found.upper


def test_a_point_must_meet_the_inequalities():
    with pytest.raises(cop.CertificateError, match="does not satisfy G y <= h"):
        verified(([1], ONE, [ONE], [[1]], [0]), point(0.5))


@pytest.mark.parametrize(("limit", "weight", "multiplier"), [(0, -1, 2), (2, 2, -1)])
def test_a_dual_that_meets_the_equations_must_have_no_negative_part(limit, weight, multiplier):
    with pytest.raises(cop.CertificateError, match="negative part"):
        verified(([1], ONE, [ONE], [[1]], [limit]), dual=dual(weight, multiplier))


def test_a_dual_ray_of_no_cost_does_not_prove_infeasibility():
    with pytest.raises(cop.CertificateError, match="does not show that no y is feasible"):
        verified(([1], ONE, [ONE], [[-1]], [-1]), dual=dual(1, 1, is_ray=True))


def test_a_level_ray_does_not_prove_unboundedness():
    with pytest.raises(cop.CertificateError, match="does not grow"):
        verified(([0], ONE, [-ONE]), point(0), ray=point(1))


def test_a_ray_needs_a_feasible_point():
    program = [1], ONE, [-ONE]
    assert verified(program, point(0), ray=point(1)).lower == np.inf
    with pytest.raises(cop.CertificateError, match="without a feasible point"):
        verified(program, ray=point(1))
