"""Where every trace of a 2-D line was shot and recorded."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError

SourceKind = Literal["point", "line"]
SPREADING = {"point": 1.0, "line": 0.5}  # the power of time by which amplitudes fall

# Positions closer than this many metres are one position.
SAME_PLACE = 1e-3
_SAME_SHARE, _FINEST_PLACE = 1e-4, 1e-6  # of a line's length; and in metres
_MOST_BINS = 100_000
_WIDEST_GAP = 10  # in mean gaps; a wider one is a hole, and its edges do not stand in for it


@dataclass(frozen=True, eq=False, init=False)
class Survey:
    """The source and the receiver of every trace of a 2-D line, and the traces' time axis.

    x runs along the line and z down, in metres. A number stands for the same value in every
    trace. Indexing by a slice, a mask or trace numbers gives the survey of those traces.

    Parameters
    ----------
    source_x, receiver_x : (trace,) array
        The positions along the line.
    time : Axis
        The times of the samples, in seconds.
    source_z, receiver_z : (trace,) array
        The depths.
    source_kind : "point" or "line", optional
        Whether the traces have the spreading of three dimensions, as field data do, or of two.
        `read_traces` sets it for a file that says, and it is then the default of `source`.

    Examples
    --------
    >>> from hpcseis import Axis, Survey
    >>> survey = Survey([0, 0, 50, 50], [100, 125, 150, 175], Axis("t", 500, 0.004))
    >>> len(survey), len(survey.shots), survey.receiver_interval
    (4, 2, 25.0)
    """

    source_x: Floats
    receiver_x: Floats
    time: Axis
    source_z: Floats
    receiver_z: Floats
    source_kind: SourceKind | None = None

    def __init__(
        self,
        source_x: ArrayLike,
        receiver_x: ArrayLike,
        time: Axis,
        source_z: ArrayLike = 0.0,
        receiver_z: ArrayLike = 0.0,
        source_kind: SourceKind | None = None,
    ) -> None:
        given = [np.atleast_1d(part) for part in (source_x, receiver_x, source_z, receiver_z)]
        try:
            positions = np.array(np.broadcast_arrays(*given), dtype=np.float64)
        except ValueError:
            shapes = ", ".join(str(part.shape) for part in given)
            raise InputError(f"a survey needs one position per trace; got {shapes}") from None
        if positions.ndim != 2 or not positions.size or not np.isfinite(positions).all():
            raise InputError("a survey needs flat, non-empty lists of finite positions")
        if source_kind not in (None, *SPREADING):
            raise InputError(f"the kind of source is 'point' or 'line', not {source_kind!r}")
        names = ("source_x", "receiver_x", "source_z", "receiver_z")
        self.__dict__.update(zip(names, positions, strict=True), time=time, source_kind=source_kind)

    def __len__(self) -> int:
        return len(self.source_x)

    def __getitem__(self, traces: Integers | slice) -> "Survey":
        return Survey(
            self.source_x[traces],
            self.receiver_x[traces],
            self.time,
            self.source_z[traces],
            self.receiver_z[traces],
            self.source_kind,
        )

    def timed(self, time: Axis) -> "Survey":
        """The same positions with another time axis.

        Parameters
        ----------
        time : Axis
            The new times of the samples.

        Returns
        -------
        Survey
            Of as many traces.
        """
        return replace(self, time=time)

    @property
    def offset(self) -> Floats:
        """The receiver's x less the source's, for each trace."""
        return self.receiver_x - self.source_x

    @property
    def midpoint(self) -> Floats:
        """The x halfway between source and receiver, for each trace."""
        return (self.source_x + self.receiver_x) / 2

    @cached_property
    def shots(self) -> list[Integers]:
        """The traces of each source position, in order of first appearance."""
        unit = _same_place(np.append(self.source_x, self.receiver_x))
        places = np.round((self.source_x + 1j * self.source_z) / unit)
        _, first, shot = np.unique(places, return_index=True, return_inverse=True)
        groups = np.split(np.argsort(shot, kind="stable"), np.cumsum(np.bincount(shot))[:-1])
        return [groups[index] for index in np.argsort(first)]

    @cached_property
    def source_interval(self) -> float | None:
        """The usual distance between sources; None if there is only one."""
        return _usual_gap([self.source_x])

    @cached_property
    def receiver_interval(self) -> float | None:
        """The usual distance between the receivers of a shot; None if each has only one."""
        return _usual_gap([self.receiver_x[shot] for shot in self.shots])

    @cached_property
    def offset_interval(self) -> float | None:
        """The usual step in absolute offset; the two sides of a split spread may interleave."""
        distance, least = np.abs(self.offset), (self.receiver_interval or 0) / 3
        return _usual_gap([distance[shot] for shot in self.shots], least) or self.receiver_interval

    @cached_property
    def midpoint_interval(self) -> float:
        """The natural spacing of image columns."""
        if self.receiver_interval is None:
            return _usual_gap([self.midpoint]) or 1.0
        return min(self.receiver_interval, 2 * (self.source_interval or np.inf)) / 2


def regular_survey(
    shots: Axis, channels: Axis, is_moving: bool, time: Axis, depths: tuple[float, float]
) -> Survey:
    """Every shot into every channel. The channels of a spread that `is_moving` are offsets."""
    source_x, receiver_x = np.repeat(shots.values, channels.n), np.tile(channels.values, shots.n)
    return Survey(source_x, receiver_x + is_moving * source_x, time, *depths)


def midpoint_fold(survey: Survey) -> tuple[Axis, Integers]:
    """The line's natural midpoint bins, and the number of traces in each."""
    midpoint = survey.midpoint
    step = max(survey.midpoint_interval, float(np.ptp(midpoint)) / _MOST_BINS)
    fold = np.bincount(np.round((midpoint - midpoint.min()) / step).astype(int))
    return Axis("x", len(fold), step, midpoint.min()), fold


def _same_place(x: Floats) -> float:
    """The distance within which positions are one. It is finer on a line of laboratory size."""
    return float(np.clip(_SAME_SHARE * np.ptp(x), _FINEST_PLACE, SAME_PLACE))


def line_cells(x: Floats, lone_width: float) -> tuple[Floats, Floats]:
    """The length of line that each position stands for, and the gap to its further neighbour."""
    unit = _same_place(x)
    places, place, count = np.unique(np.round(x / unit), return_inverse=True, return_counts=True)
    gaps = np.diff(places) * unit if len(places) > 1 else np.array([lone_width])
    gaps = np.pad(np.minimum(gaps, _WIDEST_GAP * gaps.mean()), 1, mode="edge")
    before, after = gaps[place], gaps[place + 1]
    return (before + after) / 2 / count[place], np.maximum(before, after)


def _usual_gap(groups: list[Floats], least: float = 0) -> float | None:
    gaps = np.concatenate([np.diff(np.sort(group)) for group in groups])
    gaps = gaps[gaps > max(least, _same_place(np.concatenate(groups)))]
    if not gaps.size:
        return None
    # Whole-metre headers turn 12.5 m into 12, 13, 12, ...: average the gaps near the median.
    median = np.quantile(gaps, 0.5, method="lower")
    return float(f"{gaps[np.abs(gaps - median) <= 0.4 * median].mean():.4g}")
