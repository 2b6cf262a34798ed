"""An inversion's observed shots, which a rank caches while it has room, and else reads again."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.geometry.survey import sources_of
from hpcseis.estimation.waveform.data_window import DataWindow, Selection
from hpcseis.migration.rtm.shot_preparation import as_line_source, without_modelled
from hpcseis.signal.data import Data
from hpcseis.wave.engine import Engine

_EXPLAINED = 0.5  # share of a shot's energy that the background must fit, or it is not in the data


@dataclass(frozen=True, eq=False)
class ObservedShots:
    """The observed shots, converted to a line source in 2-D. `engine` has the starting model."""

    data: Data
    engine: Engine
    subtracts_background: bool = False

    def window(self, number: int, selection: Selection) -> DataWindow:
        """Read a shot, and bring it into a stage's band and window."""
        survey, engine = self.data.survey, self.engine
        rows = survey.shots[number]
        speed = engine.model.velocity_at(sources_of(survey, rows)[0], survey.source_z[rows[0]])
        traces = self.data.recorded.read(rows)
        if self.data.source == "point" and not survey.is_3d:
            traces = as_line_source(traces, survey.time, speed, engine.wavelet)
        if self.subtracts_background:
            traces = _scattered(traces, engine.shot(number).forward())
        return DataWindow.of(survey[rows], traces, selection, speed)


def _scattered(traces: Floats, background: Floats) -> Floats:
    """Subtract the background's traces, scaled to fit, if the data contain them."""
    rest = without_modelled(traces, background, np.ones(1))
    is_held = np.vdot(rest, rest) < (1 - _EXPLAINED) * np.sum(np.square(traces, dtype=float))
    return rest.astype(np.float32) if is_held else traces


class _Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


Value = TypeVar("Value", bound=_Sized)


class ShotCache(Generic[Value]):
    """A cache of one value for each shot, which fills until its `room`, in bytes, is used up.

    Nothing is ever evicted: shots come round in turn, so the oldest would be the next one wanted.
    """

    def __init__(self, room: float) -> None:
        self._room, self._adding = room, threading.Lock()
        self._kept: dict[int, Value] = {}

    def get(self, number: int, make: Callable[[], Value]) -> Value:
        """The value that has been kept for a shot, or else a new one."""
        if (value := self._kept.get(number)) is None:
            value = make()
            with self._adding:
                if value.nbytes <= self._room:
                    self._kept[number], self._room = value, self._room - value.nbytes
        return value
