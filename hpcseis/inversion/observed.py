"""The observed shots that one rank reads once, and keeps through an inversion."""

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.imaging.shot_preparation import as_line_source, without_modelled
from hpcseis.signal.data import Data
from hpcseis.wave.engine import Engine, ShotSolver
from hpcseis.wave.shot_loop import ShotLoop

_EXPLAINED = 0.5  # share of a shot's energy that the background must fit, or it is not in the data


class ObservedShots:
    """Each shot's `traces` as a line source would give them, and the velocity at its source."""

    def __init__(self, data: Data, engine: Engine, loop: ShotLoop) -> None:
        self._engine, self._loop, survey = engine, loop, data.survey
        self.traces: dict[int, Floats] = {}
        self.source_velocity: dict[int, float] = {}
        for number in loop.numbers:
            rows = survey.shots[number]
            speed = engine.velocity.at(survey.source_x[rows[0]], survey.source_z[rows[0]])
            traces = data.recorded.read(rows)
            if data.source == "point":
                traces = as_line_source(traces, survey.time, speed, engine.wavelet)
            self.traces[number], self.source_velocity[number] = traces, speed

    def subtract_background(self) -> None:
        """Take the first model's own traces, scaled to fit, from the shots that hold them."""

        def scattered(shot: ShotSolver) -> Floats:
            traces = self.traces[shot.number]
            rest = without_modelled(traces, shot.forward(), np.ones(1))
            energy = np.sum(np.square(traces, dtype=float))
            return (
                rest.astype(np.float32)
                if np.vdot(rest, rest) < (1 - _EXPLAINED) * energy
                else traces
            )

        for number, traces in zip(
            self._loop.numbers, self._loop.each(self._engine, scattered), strict=True
        ):
            self.traces[number] = traces
