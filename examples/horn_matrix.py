"""Horn's matrix is copositive, yet it is not a semidefinite matrix plus a non-negative one."""

from scipy.linalg import circulant

import copositive as cop

horn = circulant([1, -1, 1, 1, -1])
inside, outside = cop.is_copositive(horn), cop.is_copositive(horn - 1e-12)
print(inside, cop.verify(inside.certificate), outside, outside.witness, sep="\n")

levels = [cop.minimize_on_simplex(horn, "parrilo", level) for level in (0, 1)]
print(*levels, sep="\n")

# By duality, some matrix is non-negative and semidefinite but not completely positive.
refuted = cop.is_completely_positive(circulant([1.7, 1, 0, 0, 1]))
print(refuted)
