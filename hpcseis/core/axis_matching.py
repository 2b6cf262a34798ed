"""Matching the axes of two fields."""

from collections.abc import Sequence

import numpy as np

from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.units import NO_UNIT


def places_among(own: Sequence[Axis], given: Sequence[Axis], by_position: bool) -> list[int]:
    """The index in `own` of each given axis, matched by name, where "gather_x" counts as "x".

    With `by_position`, and as many axes on both sides, those with no match pair off in order.
    """
    places: dict[int, int] = {}
    for name_of in (lambda axis: axis.name, lambda axis: axis.name.rpartition("_")[2]):
        free = {place: name_of(a) for place, a in enumerate(own) if place not in places.values()}
        for number, axis in enumerate(given):
            found = [place for place, name in free.items() if name == name_of(axis)]
            if number not in places and len(found) == 1 and found[0] not in places.values():
                places[number] = found[0]
    if by_position and len(given) == len(own):
        left = [place for place in range(len(own)) if place not in places.values()]
        unnamed = [number for number in range(len(given)) if number not in places]
        for number, place in zip(unnamed, left, strict=True):
            if len({given[number].unit, own[place].unit} - {NO_UNIT}) < 2:
                places[number] = place
    if len(places) < len(given):
        raise InputError(
            f"the axes ({names_of(given)}) do not match the field's ({names_of(own)}): use the "
            "same names"
        )
    return [places[number] for number in range(len(given))]


def aligned(values: np.ndarray, axes: Sequence[Axis], wanted: Sequence[Axis]) -> np.ndarray:
    """Values on `axes`, arranged so that they broadcast against an array on the `wanted` ones."""
    places = places_among(wanted, axes, by_position=False)
    for place, axis in zip(places, axes, strict=True):
        own = wanted[place]
        if own.n != axis.n or np.abs(own.values - axis.values).max() > 1e-6 * own.step:
            raise InputError(f"the fields lie on different axes ({own}; {axis}): use resampled")
    missing = tuple(sorted(set(range(len(wanted))) - set(places)))
    return np.expand_dims(values.transpose(np.argsort(places)), missing)


def names_of(axes: Sequence[Axis]) -> str:
    """The axes' names, as a message lists them."""
    return ", ".join(axis.name for axis in axes)
