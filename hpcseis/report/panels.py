"""Stacks of sections, such as inlines, gathers or shots, of which a page can hold only some."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from hpcseis.core.arrays import Floats, Integers, spread_indices
from hpcseis.core.axis import Axis
from hpcseis.core.geometry.lateral import LateralGrid, coordinates, place_in_words
from hpcseis.core.geometry.spacing import along_lines
from hpcseis.core.geometry.survey import Survey, intervals_of, receivers_of, sources_of
from hpcseis.core.lazy_field import AnyField, whole

_MOST_COLUMNS = 600  # along each axis of a slice
_MOST_SHOTS, _MOST_TRACES = 24, 1000  # shots shown, and traces in each
SOME_SHOTS = f"Up to {_MOST_SHOTS} shots are shown, each with up to {_MOST_TRACES} of its traces."


@dataclass(frozen=True, eq=False)
class Panels:
    """Sections on the same axes. `read` takes their indices, and gives each as (across, down)."""

    across: Axis
    down: Axis
    count: int
    read: Callable[[Integers], Iterable[Floats]]
    title: Callable[[int], str] = lambda _: ""
    place: Callable[[int], dict[str, float]] = lambda _: {}  # by the names of lateral axes
    grid: LateralGrid | None = None  # the area that they cover; None if they lie in a row
    times: Callable[[int], tuple[Floats, Floats]] | None = None  # picked and predicted, by trace

    def some(self, most: int) -> Integers:
        """The indices of at most `most` panels, evenly spread."""
        if self.grid is None:
            return spread_indices(self.count, most)
        return self.grid.numbers(self.grid.every(self.grid.strides_for(most)))


def cuts_of(field: AnyField) -> dict[str, Panels]:
    """A line's one section, or a cube's inlines, crosslines and slices."""
    if len(field.axes) == 2:
        across, down = field.axes
        return {"section": Panels(across, down, 1, lambda _: [whole(field).values])}
    x, y, down = field.axes
    stride_x, stride_y = (math.ceil(axis.n / _MOST_COLUMNS) for axis in (x, y))

    def inlines(numbers: Integers) -> Iterator[Floats]:
        return (field[slice(None), slice(k, k + 1)].values[:, 0] for k in numbers)

    def crosslines(numbers: Integers) -> Iterator[Floats]:
        return (field[slice(k, k + 1), slice(None)].values[0] for k in numbers)

    def slices(numbers: Integers) -> Floats:
        rows = crosslines(np.arange(0, x.n, stride_x))
        return np.stack([row[::stride_y, numbers].T for row in rows], axis=1)

    return {
        "inline": _along(y, x, down, inlines),
        "crossline": _along(x, y, down, crosslines),
        "slice": _along(down, x[::stride_x], y[::stride_y], slices),
    }


def _along(
    axis: Axis, across: Axis, down: Axis, read: Callable[[Integers], Iterable[Floats]]
) -> Panels:
    places = axis.values.tolist()
    titles = [position_in_words(axis, place) for place in places]
    return Panels(across, down, axis.n, read, lambda k: titles[k], lambda k: {axis.name: places[k]})


def position_in_words(axis: Axis, position: float) -> str:
    """A position on an axis, as in "x = 250 m"."""
    name = axis.name.removeprefix("gather_")
    return f"{name} = {position:.8g} {axis.unit}".removesuffix(" 1")


def gather_panels(gathers: AnyField) -> Panels:
    """A panel for each column of (position, offset or angle, vertical) gathers."""
    grid, (across, down) = LateralGrid.leading(gathers.axes), gathers.axes[-2:]
    along = coordinates(grid.places)

    def read(numbers: Integers) -> Iterator[Floats]:
        for indices in zip(*np.unravel_index(numbers, grid.shape), strict=True):
            column = tuple(slice(k, k + 1) for k in indices)
            yield gathers[column].values.reshape(across.n, down.n)

    def title(number: int) -> str:
        pairs = zip(grid.axes, along, strict=True)
        return ", ".join(position_in_words(axis, one[number]) for axis, one in pairs)

    def place(number: int) -> dict[str, float]:
        return {name: float(one[number]) for name, one in zip("xy", along, strict=False)}

    return Panels(across, down, grid.n, read, title, place, grid if grid.is_3d else None)


def record_panels(
    read: Callable[[int], Floats], title: Callable[[int], str], count: int, traces: int, time: Axis
) -> Panels:
    """A panel for each record, padded with NaN to `traces` traces on the axis `time`."""

    def padded(number: int) -> Floats:
        panel = np.full((traces, time.n), np.nan, np.float32)
        record = read(number)[:traces, : time.n]
        panel[: len(record), : record.shape[1]] = record
        return panel

    return Panels(Axis("trace", traces, 1, 1), time, count, partial(map, padded), title)


def shot_panels(survey: Survey, read: Callable[[Integers], Floats], like: Survey) -> Panels:
    """Panels of the shots nearest to a few of the survey `like`'s, each sorted by receiver."""
    own, wanted = (sources_of(s, np.array([shot[0] for shot in s.shots])) for s in (survey, like))
    wanted = wanted[spread_indices(len(wanted), _MOST_SHOTS)]
    numbers = [int(np.abs(own - one).argmin()) for one in wanted]
    shots = [_in_order(survey, survey.shots[number]) for number in numbers]
    return record_panels(
        lambda number: read(shots[number]),
        lambda number: f"shot at {place_in_words(own[numbers[number]], survey.is_3d)}",
        len(shots),
        max(map(len, shots)),
        survey.time,
    )


def _in_order(survey: Survey, traces: Integers) -> Integers:
    """A shot's traces, sorted along the receiver lines. A large shot keeps its near offsets."""
    receivers = receivers_of(survey, traces)
    order = along_lines(receivers, intervals_of(survey)[1]) if survey.is_3d else receivers.argsort()
    if not isinstance(survey.component, str):  # side by side, one component after another
        order = order[np.argsort(survey.component[traces[order]], kind="stable")]
    nearest = int(np.abs(survey.offset[traces[order]]).argmin())
    first = max(min(nearest - _MOST_TRACES // 2, len(order) - _MOST_TRACES), 0)
    return traces[order[first : first + _MOST_TRACES]]
