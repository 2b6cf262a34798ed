"""A pair of methods as an operator that SciPy's and PyLops' solvers accept."""

from collections.abc import Callable
from math import prod

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from scipy.sparse.linalg import LinearOperator

from hpcseis.core.arrays import Floats


def linear_operator(
    forward: Callable[[Floats], ArrayLike],
    adjoint: Callable[[Floats], ArrayLike],
    model_shape: tuple[int, ...],
    data_shape: tuple[int, ...],
    dtype: DTypeLike,
) -> LinearOperator:
    """A SciPy operator on flat vectors, which hold arrays of these shapes, last axis fastest."""

    def flat(
        method: Callable[[Floats], ArrayLike], shape: tuple[int, ...]
    ) -> Callable[..., Floats]:
        return lambda vector: np.asarray(method(np.asarray(vector).reshape(shape)), dtype).ravel()

    return LinearOperator(
        (prod(data_shape), prod(model_shape)),
        matvec=flat(forward, model_shape),
        rmatvec=flat(adjoint, data_shape),
        dtype=np.dtype(dtype),
    )
