"""The coefficients of Radau IIA with three stages.

τ is the time within a step, from 0 to 1. The stages are the unknowns at the collocation nodes.
"""

import numpy as np

_ROOT_6 = np.sqrt(6)
NODES = np.array([4 - _ROOT_6, 4 + _ROOT_6, 10]) / 10
POWERS = np.arange(1, 4)
CUBIC = np.linalg.inv(NODES[:, None] ** POWERS)  # from the stages' changes to the coefficients of τ, τ², τ³
PARABOLA = np.linalg.inv(NODES[:, None] ** (POWERS - 1))  # from the stages to the coefficients of 1, τ, τ²
BUTCHER_INVERSE = (POWERS * NODES[:, None] ** (POWERS - 1)) @ CUBIC  # from the stages' changes to their d/dτ
WEIGHTS = np.linalg.inv(BUTCHER_INVERSE)[-1]
ERROR_WEIGHTS = np.array([-13 - 7 * _ROOT_6, -13 + 7 * _ROOT_6, -1]) / 3

# In the eigenbasis of that inverse, the three stages part into one real system and one complex one with its conjugate.
_VALUES, _VECTORS = np.linalg.eig(BUTCHER_INVERSE)
_REAL, _COMPLEX = np.argsort(_VALUES.imag)[1:]
REAL_EIGENVALUE = float(_VALUES[_REAL].real)
COMPLEX_EIGENVALUE = complex(_VALUES[_COMPLEX])
# The complex part is taken as its real and its imaginary half. Twice that part stands for its conjugate too.
_FROM_COMPLEX = 2 * _VECTORS[:, _COMPLEX]
FROM_EIGENBASIS = np.column_stack([_VECTORS[:, _REAL].real, _FROM_COMPLEX.real, -_FROM_COMPLEX.imag])
TO_EIGENBASIS = np.linalg.inv(FROM_EIGENBASIS)
