"""Levenberg-Marquardt on compiled residuals."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from scipy.optimize import leastsq

from lsrisk.arrays import Floats

Problem = TypeVar("Problem")

_CONVERGED = 1, 2, 3, 4  # MINPACK's statuses


def least_squares_point(
    residuals: Callable[[Floats, Problem], Floats],
    jacobian: Callable[[Floats, Problem], Floats],
    start: Floats,
    problem: Problem,
    **options: Any,
) -> Floats | None:
    """None if the search fails. SciPy's `least_squares` runs the same routine, but its checks at
    each step take longer than a kernel does."""
    point, _, found, _, status = leastsq(
        residuals, start, (problem,), jacobian, full_output=True, **options
    )
    return point if status in _CONVERGED and np.isfinite(found["fvec"]).all() else None
