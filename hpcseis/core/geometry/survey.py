"""Where every trace of a 2-D line or a 3-D survey was shot and recorded."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from hpcseis.core.arrays import Floats, Integers, spread_indices
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.geometry.lateral import Places
from hpcseis.core.geometry.spacing import station_intervals

SourceKind = Literal["point", "line"]
PRESSURE = "pressure"  # the component of a hydrophone or an air gun
COMPONENTS = {"x": "inline", "y": "crossline", "z": "vertical"}  # of motion along each axis
WAVE_COMPONENTS = (PRESSURE, "vertical", "inline", "crossline")
SPREADING = {"point": 1.0, "line": 0.5}  # the power of time by which amplitudes fall

# Positions closer than this many metres are one position.
SAME_PLACE = 1e-3
_SAME_SHARE, _FINEST_PLACE = 1e-4, 1e-6  # a short line's tolerance: share of length; floor in m
_MEASURED_SHOTS = 8  # the shots sampled to find a 3-D survey's receiver intervals
_WIDEST_GAP = 10  # in mean gaps; the stations beside a wider hole are not weighted to fill it


@dataclass(frozen=True, eq=False, init=False)
class Survey:
    """The source and the receiver of every trace, and the traces' time axis.

    x runs along the line and z down, in metres. A 3-D survey has y as well. A number stands for
    the same value in every trace. Indexing by a slice, a mask or trace numbers gives the survey of
    those traces.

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
    source_y, receiver_y : (trace,) array, optional
        The positions across x, which make it a 3-D survey. On a 2-D line both are None.
    headers : mapping of (trace,) arrays, optional
        The other trace headers, under Seismic Unix's names, such as "fldr" for the record, "tracf"
        for the channel and "sut" for the uphole time. Lengths are in metres, and times in
        milliseconds. `read_traces` fills them in, and `write_su` writes them.
    component : str or (trace,) array of str
        What each receiver records in the wave equation: "pressure", or the particle velocity that
        is "vertical", "inline" or "crossline", positive along z, x and y. A station with several
        components has a trace for each. `read_traces` takes geophones' traces as "pressure" too,
        unless its `component` is a list or "all".
    source_component : str
        What the sources drive: "pressure", or a force in one of those directions.

    Examples
    --------
    >>> from hpcseis import Axis, Survey
    >>> survey = Survey([0, 0, 50, 50], [100, 125, 150, 175], Axis("t", 500, 0.004))
    >>> len(survey), len(survey.shots), survey.receiver_interval
    (4, 2, 25.0)
    >>> Survey(0, [30, 60], survey.time, source_y=0, receiver_y=[40, 80]).offset
    array([ 50., 100.])
    """

    source_x: Floats
    receiver_x: Floats
    time: Axis
    source_z: Floats
    receiver_z: Floats
    source_kind: SourceKind | None = None
    source_y: Floats | None = None
    receiver_y: Floats | None = None
    headers: Mapping[str, np.ndarray] | None = field(default=None, repr=False)
    component: str | np.ndarray = field(default=PRESSURE, repr=False)
    source_component: str = field(default=PRESSURE, repr=False)

    def __init__(
        self,
        source_x: ArrayLike,
        receiver_x: ArrayLike,
        time: Axis,
        source_z: ArrayLike = 0.0,
        receiver_z: ArrayLike = 0.0,
        source_kind: SourceKind | None = None,
        source_y: ArrayLike | None = None,
        receiver_y: ArrayLike | None = None,
        headers: Mapping[str, ArrayLike] | None = None,
        component: ArrayLike = PRESSURE,
        source_component: str = PRESSURE,
    ) -> None:
        across = [part for part in (source_y, receiver_y) if part is not None]
        if len(across) == 1:
            raise InputError("a 3-D survey needs both source_y and receiver_y: give the other too")
        given = list(map(np.atleast_1d, (source_x, receiver_x, source_z, receiver_z, *across)))
        try:
            positions = np.array(np.broadcast_arrays(*given), dtype=np.float64)
        except ValueError:
            shapes = ", ".join(str(part.shape) for part in given)
            raise InputError(f"a survey needs one position per trace; got {shapes}") from None
        if positions.ndim != 2 or not positions.size or not np.isfinite(positions).all():
            raise InputError("a survey needs flat, non-empty lists of finite positions")
        if source_kind not in (None, *SPREADING):
            raise InputError(f"the kind of source is 'point' or 'line', not {source_kind!r}")
        names = ("source_x", "receiver_x", "source_z", "receiver_z", "source_y", "receiver_y")
        self.__dict__.update(zip(names, positions, strict=False))
        self.__dict__.update(time=time, source_kind=source_kind)
        self.__dict__["headers"] = headers and _by_trace(headers, positions.shape[1])
        self.__dict__["component"] = _components(component, positions.shape[1])
        self.__dict__["source_component"] = _components(source_component, 1)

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
            None if self.source_y is None else self.source_y[traces],
            None if self.receiver_y is None else self.receiver_y[traces],
            self.headers and {name: values[traces] for name, values in self.headers.items()},
            self.component if isinstance(self.component, str) else self.component[traces],
            self.source_component,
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
            With the same number of traces.
        """
        return replace(self, time=time)

    @property
    def offset(self) -> Floats:
        """Each trace's receiver x minus its source x; in 3-D, the distance between the two."""
        return offsets_of(self, slice(None))

    @property
    def midpoint(self) -> Floats:
        """The x halfway between source and receiver, for each trace."""
        return (self.source_x + self.receiver_x) / 2

    @property
    def is_3d(self) -> bool:
        """Whether the stations have y."""
        return self.source_y is not None

    @cached_property
    def shots(self) -> list[Integers]:
        """The traces of each source position, in order of first appearance."""
        unit = _same_place(np.append(self.source_x, self.receiver_x))
        places: Places = np.round((self.source_x + 1j * self.source_z) / unit)
        if self.source_y is not None:
            places = np.unique(places, return_inverse=True)[1] + 1j * np.round(self.source_y / unit)
        _, first, shot = np.unique(places, return_index=True, return_inverse=True)
        groups = np.split(np.argsort(shot, kind="stable"), np.cumsum(np.bincount(shot))[:-1])
        return [groups[index] for index in np.argsort(first)]

    @cached_property
    def source_interval(self) -> float | None:
        """The usual distance between sources; None if there is only one."""
        return _least(self._intervals[0]) if self.is_3d else _usual_gap([self.source_x])

    @cached_property
    def receiver_interval(self) -> float | None:
        """The usual distance between the receivers of a shot; None if each has only one."""
        if self.is_3d:
            return _least(self._intervals[1])
        return _usual_gap([self.receiver_x[shot] for shot in self.shots])

    @cached_property
    def offset_interval(self) -> float | None:
        """The usual step in absolute offset; the two sides of a split spread may interleave."""
        if self.is_3d:
            return self.receiver_interval
        distance, least = np.abs(self.offset), (self.receiver_interval or 0) / 3
        return _usual_gap([distance[shot] for shot in self.shots], least) or self.receiver_interval

    @cached_property
    def midpoint_interval(self) -> float:
        """The natural spacing of image columns along x."""
        if self.is_3d:
            return bin_sizes(self)[0]
        if self.receiver_interval is None:
            return _usual_gap([self.midpoint]) or 1.0
        return min(self.receiver_interval, 2 * (self.source_interval or np.inf)) / 2

    @cached_property
    def _intervals(self) -> list[tuple[float | None, float | None]]:
        shots = [self.shots[n] for n in spread_indices(len(self.shots), _MEASURED_SHOTS)]
        groups = [sources_of(self)], [receivers_of(self, shot) for shot in shots]
        return [station_intervals(group) for group in groups]


def _components(given: ArrayLike, count: int) -> str | np.ndarray:
    """The component of each of `count` traces, or its name alone if they all share it."""
    names = np.asarray(given)
    if names.shape not in ((), (count,)) or not all(isinstance(one, str) for one in names.flat):
        raise InputError(
            f"a component is a name such as '{PRESSURE}': give one, or for the receivers one for "
            "each trace"
        )
    return str(names.flat[0]) if (names == names.flat[0]).all() else names.astype(str)


def components_of(survey: Survey) -> set[str]:
    """Every component that a survey's sources drive or its receivers record."""
    return {survey.source_component, *np.unique(survey.component).tolist()}


def _by_trace(headers: Mapping[str, ArrayLike], count: int) -> dict[str, np.ndarray]:
    """Headers with a value for each of `count` traces. A number stands for the same in all."""
    found = {name: np.asarray(values) for name, values in headers.items()}
    for name, values in found.items():
        if values.shape not in ((), (count,)) or values.dtype.kind not in "biuf":
            raise InputError(
                f"header '{name}' must hold a number for each of the survey's {count} traces: give "
                "the headers of these traces, or None"
            )
    return {name: np.full(count, one) if not one.ndim else one for name, one in found.items()}


Chosen = Integers | slice
_ALL = slice(None)


def sources_of(survey: Survey, traces: Chosen = _ALL) -> Places:
    """The places of some traces' sources."""
    x, y = survey.source_x[traces], survey.source_y
    return x if y is None else x + 1j * y[traces]


def receivers_of(survey: Survey, traces: Chosen = _ALL) -> Places:
    """The places of some traces' receivers."""
    x, y = survey.receiver_x[traces], survey.receiver_y
    return x if y is None else x + 1j * y[traces]


def midpoints_of(survey: Survey, traces: Chosen = _ALL) -> Places:
    """The places of some traces' midpoints."""
    return (sources_of(survey, traces) + receivers_of(survey, traces)) / 2


def offsets_of(survey: Survey, traces: Chosen) -> Floats:
    """The `offset` of some traces."""
    vectors = receivers_of(survey, traces) - sources_of(survey, traces)
    return np.abs(vectors) if survey.is_3d else vectors


def intervals_of(survey: Survey) -> list[tuple[float | None, float | None]]:
    """The steps along x and y between a 3-D survey's sources, and between a shot's receivers."""
    return survey._intervals


def survey_at(
    sources: Places, receivers: Places, time: Axis, depths: tuple[ArrayLike, ArrayLike]
) -> Survey:
    """The survey of these source and receiver places, which is 3-D if they have y."""
    is_3d = np.iscomplexobj(sources) or np.iscomplexobj(receivers)
    across = (sources.imag, receivers.imag) if is_3d else (None, None)
    return Survey(sources.real, receivers.real, time, *depths, None, across[0], across[1])


def regular_survey(
    shots: Places, channels: Places, is_moving: bool, time: Axis, depths: tuple[float, float]
) -> Survey:
    """The survey in which every channel records every shot. Moving channels are offsets."""
    sources, receivers = np.repeat(shots, len(channels)), np.tile(channels, len(shots))
    return survey_at(sources, receivers + is_moving * sources, time, depths)


def refuse_3d(survey: Survey, what: str) -> None:
    """Refuse a 3-D survey for something that works on lines alone."""
    if survey.is_3d:
        raise InputError(
            f"{what} works on 2-D lines only, and these data are a 3-D survey: leave it out, or "
            "select one line"
        )


def bin_sizes(survey: Survey) -> tuple[float, float]:
    """The natural bin sizes of a 3-D survey: half the finer station interval along each axis."""
    (source_x, source_y), (receiver_x, receiver_y) = intervals_of(survey)
    share = 0.5 if receiver_x or receiver_y else 1  # in a stack, both ends move together
    x, y = _least((source_x, receiver_x)), _least((source_y, receiver_y))
    return share * (x or y or 1), share * (y or x or 1)


def _least(intervals: tuple[float | None, float | None]) -> float | None:
    return min(filter(None, intervals), default=None)


def _same_place(x: Floats) -> float:
    """The tolerance within which positions coincide. It is finer on a line of laboratory size."""
    return float(np.clip(_SAME_SHARE * np.ptp(x), _FINEST_PLACE, SAME_PLACE))


def line_cells(x: Floats, lone_width: float) -> tuple[Floats, Floats]:
    """The length of line that each position stands for, and the wider of the gaps beside it."""
    unit = _same_place(x)
    places, place, count = np.unique(np.round(x / unit), return_inverse=True, return_counts=True)
    gaps = np.diff(places) * unit if len(places) > 1 else np.array([lone_width])
    usual = gaps[gaps <= _WIDEST_GAP * gaps.mean()].mean()  # a long break must not count in it
    gaps = np.pad(np.where(gaps > _WIDEST_GAP * usual, usual, gaps), 1, mode="edge")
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
