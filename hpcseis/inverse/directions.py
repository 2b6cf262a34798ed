"""Search directions, from a gradient, a symmetric positive preconditioner and the latest steps."""

from collections.abc import Callable, Sequence

import numpy as np

from hpcseis.core.arrays import Floats

Preconditioner = Callable[[Floats], Floats]
# A pair is a step's move and the change of gradient along it. Their inner product is positive.
Pairs = Sequence[Sequence[Floats]]


def steepest(gradient: Floats, precondition: Preconditioner, pairs: Pairs) -> Floats:
    """The direction of steepest descent, which uses no earlier step."""
    return -precondition(gradient)


def dai_yuan(gradient: Floats, precondition: Preconditioner, pairs: Pairs) -> Floats:
    """The Dai-Yuan conjugate-gradient direction, which is downhill after any Wolfe step."""
    uphill = precondition(gradient)
    if not pairs:
        return -uphill
    move, change = pairs[-1]
    return np.vdot(gradient, uphill) / np.vdot(move, change) * move - uphill


def lbfgs(gradient: Floats, precondition: Preconditioner, pairs: Pairs) -> Floats:
    """The L-BFGS direction. The first inverse Hessian is the rescaled preconditioner."""
    shares = []
    for move, change in reversed(pairs):
        shares.append(np.vdot(move, gradient) / np.vdot(move, change))
        gradient = gradient - shares[-1] * change
    uphill = precondition(gradient)
    if pairs:
        move, change = pairs[-1]
        uphill = uphill * (np.vdot(move, change) / np.vdot(change, precondition(change)))
    for (move, change), share in zip(pairs, reversed(shares), strict=True):
        uphill = uphill + (share - np.vdot(change, uphill) / np.vdot(move, change)) * move
    return -uphill


# name: (direction, the number of pairs that it remembers)
DIRECTIONS = {"lbfgs": (lbfgs, 5), "cg": (dai_yuan, 1), "descent": (steepest, 0)}
