"""Derivatives by depth in the first rows under a free surface, on a staggered grid.

The stress is stepped by one-sided derivatives of the velocity, and the velocity by their negative
transposes, with a weight for each row. That is summation by parts (Gao and others 2019): it keeps
the energy for any medium, makes the scheme its own adjoint, and leaves the surface free of
traction. The rows are fitted to the waves of the band by least squares, and to the decaying
exponentials that surface waves are made of.

Fields lie on nodes, the first of which is on the surface, or on the halves between them.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.kernels.lanes import WIDTH
from hpcseis.wave.kernels.stencil_weights import taylor_pairs

ROWS = WIDTH  # the most rows whose derivatives differ from the interior's
NODES, HALVES = 0, 1
VELOCITY, STRESS = 0, 1  # the two stages of a time step, by what they update
STAGGERED, CENTRED = 0, 1

_FITTED_ROWS, _EXTRAPOLATING = 6, 4  # rows that are fitted, and halves that give the surface value
_DEEP = 400  # rows, in which every fitted exponential has died away
_DAMPING = 3e-3  # keeps small the combinations of weights that the band leaves free
_SLOPE_DAMPING = 0.06  # stronger for the centred derivative, whose size shortens the time step
_BAND = 0.7  # radians per cell; a narrower band is more accurate, but needs shorter time steps
_WAVENUMBERS = _BAND * (np.arange(24) + 0.5) / 24
_DECAYS = (np.arange(8) + 0.5) / 8  # nepers per cell


class Closure(NamedTuple):
    """What a free surface changes in the derivatives by depth."""

    # (STAGGERED or CENTRED, stage, NODES or HALVES of the result, row read, row written)
    corrections: Floats
    row_weights: Floats  # (NODES or HALVES, row): the height that each row stands for, in cells
    norms: Floats  # the greatest wavenumber that the STAGGERED and the CENTRED derivatives give


def _interior(pairs: Floats, count: int, is_staggered: bool) -> Floats:
    """A derivative's matrix with zeros above the surface. A staggered one goes to the halves."""
    steps = enumerate(pairs, 1)
    return np.sum(
        [w * (np.eye(count, k=k) - np.eye(count, k=is_staggered - k)) for k, w in steps], 0
    )


def _waves(depths: Floats, is_slope: bool = False) -> Floats:
    """The cosines and sines of the band at some depths, or their slopes, weighted for a fit."""
    k = _WAVENUMBERS
    weight = np.exp(-((1.5 * k) ** 2)) / (k + 0.02)
    waves = np.exp(1j * np.outer(depths, k)) * weight / np.linalg.norm(weight * k)
    waves *= 1j * k if is_slope else 1
    return np.hstack([waves.real, waves.imag])


def _solved(
    residual: Callable[[Floats], list[Floats]], count: int, damping: float = _DAMPING
) -> Floats:
    """The `count` unknowns that make a linear residual least."""

    def flat(unknowns: Floats) -> Floats:
        return np.concatenate([np.ravel(one) for one in (*residual(unknowns), damping * unknowns)])

    at_zero = flat(np.zeros(count))
    matrix = np.transpose([flat(one) - at_zero for one in np.eye(count)])
    return np.linalg.lstsq(matrix, -at_zero, rcond=None)[0]


@lru_cache(64)
def interpolation_to(depth: float, half: int, count: int = ROWS) -> Floats:
    """The weights of the first rows that give a field's value at a `depth`, in cells."""
    rows, wanted = _waves(np.arange(count) + half / 2), _waves(np.array([depth]))
    nearest = np.eye(count)[int(np.clip(round(depth - half / 2), 0, count - 1))]
    return nearest + _solved(lambda change: [(nearest + change) @ rows - wanted], count)


def to_surface(half: int) -> Floats:
    """The weights of the first `ROWS` rows that give a field's value on the surface."""
    return np.pad(interpolation_to(0.0, half, _EXTRAPOLATING), (0, ROWS - _EXTRAPOLATING))


class _Fit:
    """The conditions on a weighted derivative from the rows `read` to the rows `written`."""

    def __init__(self, pairs: Floats, read: int, written: int, rows: int) -> None:
        self._matrix = _interior(pairs, _DEEP, read != written)
        self._read, self._written = (np.arange(_DEEP) + half / 2 for half in (read, written))
        self._rows, self._surface = rows, to_surface(read)[:rows, None]
        self._decays = [np.exp(-np.outer(at, _DECAYS)) for at in (self._read, self._written)]
        exact = -_DECAYS / np.add.outer(_DECAYS, _DECAYS)
        self._integrals = self._decays[1].T @ self._matrix @ self._decays[0] - exact

    def residual(self, change: Floats, read_weights: Floats, weights: Floats) -> list[Floats]:
        """The errors of the derivative, of its transpose, and of the integrals of their product."""
        rows, near = self._rows, 3 * ROWS
        matrix = self._matrix[:near, :near] + np.pad(change, (0, near - rows))
        read, written = self._read[:near], self._written[:near]
        forward = matrix[:rows] @ _waves(read) - weights[:, None] * _waves(written[:rows], True)
        back = matrix.T[:rows] @ _waves(written) + read_weights[:, None] * _waves(read[:rows], True)
        integrals = self._integrals + self._decays[1][:rows].T @ change @ self._decays[0][:rows]
        return [forward, back + self._surface * _waves(np.zeros(1)), integrals]


def _quadrature_error(weights: Floats, half: int) -> Floats:
    """The errors of the rows' weights in the integrals of decaying exponentials."""
    decay = 2 * _DECAYS
    terms = np.exp(-np.outer(np.arange(len(weights)) + half / 2, decay))
    return (weights - 1) @ terms + terms[0] / (1 - np.exp(-decay)) - 1 / decay


@lru_cache(64)
def traction_free(staggered: tuple[float, ...]) -> Closure:
    """The closure of a solid's surface, or of any that slopes, for an interior stencil."""
    pairs, rows = np.array(staggered), max(len(staggered), _FITTED_ROWS)
    fit = _Fit(pairs, NODES, HALVES, rows)

    def parts(unknowns: Floats) -> tuple[Floats, Floats]:
        weights = np.pad(unknowns[rows**2 :].reshape(2, -1), [(0, 0), (0, rows - _FITTED_ROWS)])
        return unknowns[: rows**2].reshape(rows, -1), 1 + weights

    def residual(unknowns: Floats) -> list[Floats]:
        change, weights = parts(unknowns)
        return [*fit.residual(change, *weights), *map(_quadrature_error, weights, (NODES, HALVES))]

    change, weights = parts(_solved(residual, rows**2 + 2 * _FITTED_ROWS))
    to_halves = np.pad(change, (0, ROWS - rows))
    to_nodes = -to_halves.T - np.outer(to_surface(NODES), to_surface(HALVES))
    centred = [_centred(len(pairs), half, weights[half]) for half in (NODES, HALVES)]
    weights = np.pad(weights, [(0, 0), (0, ROWS - rows)], constant_values=1)
    return _closure(pairs, [to_nodes, to_halves], centred, weights)


def _centred(reach: int, half: int, weights: Floats) -> Floats:
    """The change to a weighted centred derivative, which a sloping surface needs."""
    rows = len(weights)
    fit = _Fit(taylor_pairs(np.arange(1.0, reach + 1), 1), half, half, rows)
    found = _solved(
        lambda change: fit.residual(change.reshape(rows, -1), weights, weights),
        rows**2,
        _SLOPE_DAMPING,
    )
    return np.pad(found.reshape(rows, -1), (0, ROWS - rows))


@lru_cache(64)
def pressure_free(staggered: tuple[float, ...]) -> Closure:
    """The closure of a level fluid, whose pressure above the surface is its negative image."""
    pairs = np.array(staggered)
    both = _interior(pairs, 2 * ROWS + 1, True)[ROWS:-1]
    to_halves = -both[:, ROWS:0:-1]  # the image's rows, and the surface's, which stays at zero
    weights = np.ones((2, ROWS))
    weights[NODES, 0] = 0.5
    return _closure(pairs, [-to_halves.T, to_halves], list(np.zeros((2, ROWS, ROWS))), weights)


def _closure(
    pairs: Floats, staggered: list[Floats], centred: list[Floats], rows: Floats
) -> Closure:
    """The closure of these changes to the weighted derivatives that go to the nodes and halves."""
    count = 6 * ROWS
    weights = np.pad(rows, [(0, 0), (0, count - ROWS)], constant_values=1)
    to_halves = _interior(pairs, count, True)
    level = _interior(taylor_pairs(np.arange(1.0, len(pairs) + 1), 1), count, False)
    kinds = [([-to_halves.T, to_halves], staggered), ([level, level], centred)]
    corrections, norms = np.zeros((2, 2, 2, 2 * ROWS, ROWS)), []
    for kind, (interior, changes) in enumerate(kinds):
        for half in (NODES, HALVES):
            read = half if kind == CENTRED else 1 - half
            weighted = interior[half] + np.pad(changes[half], (0, count - ROWS))
            forward, back = weighted / weights[half, :, None], -weighted.T / weights[read, :, None]
            corrections[kind, STRESS, half] = (forward - interior[half])[:ROWS, : 2 * ROWS].T
            corrections[kind, VELOCITY, read] = (back - interior[read])[:ROWS, : 2 * ROWS].T
            norms.append(
                np.linalg.norm(weighted / np.sqrt(np.outer(weights[half], weights[read])), 2)
            )
    read_rows = 1 + np.flatnonzero(np.abs(corrections).max(axis=(0, 1, 2, 4)) > 0).max()
    return Closure(corrections[..., :read_rows, :], rows, np.reshape(norms, (2, 2)).max(axis=1))
