"""The `survey` section: where to shoot and record modelled data."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import model_validator

from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.core.geometry.survey import PRESSURE, WAVE_COMPONENTS, Survey, regular_survey
from hpcseis.core.machine.memory import check_fits
from hpcseis.io.geometry.overrides import Overrides
from hpcseis.io.lines.line import open_line
from hpcseis.io.tables.topography import Topography
from hpcseis.job.common import AxisSettings
from hpcseis.medium.ground import Ground
from hpcseis.settings.section import JobPath, Settings, example, one_of, one_or_more_of

_BYTES_PER_TRACE = 300


class SourceSettings(Settings):
    """Shots of one kind, at even steps and one depth."""

    x: AxisSettings | None = None
    y: AxisSettings | None = None
    z: float = 0.0
    kind: Annotated[str, one_of(WAVE_COMPONENTS)] = PRESSURE


class ReceiverSettings(Settings):
    """A fixed or a moving spread at one depth."""

    x: AxisSettings | None = None
    offset: AxisSettings | None = None
    y: AxisSettings | None = None
    z: float = 0.0
    component: Annotated[tuple[str, ...], one_or_more_of(WAVE_COMPONENTS)] = (PRESSURE,)

    @model_validator(mode="after")
    def _fixed_or_moving(self) -> "ReceiverSettings":
        if self.x and self.offset:
            raise ValueError("give `x` for a fixed spread or `offset` for a moving one")
        return self


SURVEY_EXAMPLE = {
    "sources": {"x": {"n": 61, "step": 50}, "z": 0},
    "receivers": {"offset": {"n": 48, "step": 25, "origin": 100}, "z": 0},
    "t": {"n": 501, "step": 0.004},
}


class SurveySettings(Settings):
    """The `survey` section."""

    sources: SourceSettings | None = None
    """Shot positions and their depth. With `y` too, the survey is 3-D, and has a shot at every
    pair of x and y. Their `kind` is pressure, or a force: vertical, inline or crossline."""
    receivers: ReceiverSettings | None = None
    """`offset` for a spread that moves with the shot, or `x` for a fixed one; and the depth. In
    3-D also `y`, which moves with the shot if the spread does. Their `component` is pressure, or
    the particle velocity that is vertical, inline or crossline; or a list of those."""
    t: AxisSettings | None = None
    """The traces' time axis."""
    like: JobPath | None = example("shots.su", None)
    """Instead of the above: the positions of an SU or SEG-Y file, and its time axis."""
    topography: JobPath | None = example("ground.txt", None)
    """On a line, a table of x and the ground's elevation. Each z above is then a depth under it."""

    @model_validator(mode="after")
    def _one_form(self) -> "SurveySettings":
        sources, receivers = self.sources or SourceSettings(), self.receivers or ReceiverSettings()
        placed = [sources.x, receivers.x or receivers.offset]
        if not self.like and self.receivers and placed[1] is None:
            raise ValueError(
                "give `receivers` an `x` for a fixed spread or `offset` for a moving one"
            )
        strays = [sources.y, sources.z, receivers.y, receivers.z, self.topography]
        if any(placed + strays) if self.like else None in (*placed, self.t):
            raise ValueError(
                "give `sources`, `receivers` and `t`; or `like`, with `t`, the sources' `kind` and "
                "the receivers' `component` if you wish"
            )
        return self

    def survey(self) -> Survey:
        """The geometry that these keys describe. A shot has all of one component, then the next."""
        survey, names = self._stations(), (self.receivers or ReceiverSettings()).component
        if (ground := self._topography()) is not None:
            depths = survey.source_z, survey.receiver_z
            survey = replace(ground.under(survey, 0, depths), headers={"sdepth": depths[0]})
        if len(names) > 1:
            kinds = np.concatenate([np.repeat(names, len(shot)) for shot in survey.shots])
            traces = np.concatenate([np.tile(shot, len(names)) for shot in survey.shots])
            survey = replace(survey[traces], component=kinds)
        component = names[0] if len(names) == 1 else survey.component
        kind = (self.sources or SourceSettings()).kind
        return replace(survey, component=component, source_component=kind)

    def _topography(self) -> Topography | None:
        return None if self.topography is None else Topography.read(self.topography, 1.0)

    def ground(self) -> Ground | None:
        """The ground of any `topography`, which is straight between its points and level beyond."""
        if (table := self._topography()) is None:
            return None
        return Ground(table.x, -table.elevation, is_polyline=True)

    def _stations(self) -> Survey:
        if self.like is not None:
            survey = open_line([self.like], Overrides()).survey
            return survey if self.t is None else survey.timed(self.t.axis("t"))
        assert self.sources and self.sources.x and self.receivers and self.t
        spread = self.receivers.x or self.receivers.offset
        assert spread is not None
        ends = (self.sources.x, self.sources.y), (spread, self.receivers.y)
        shots, channels = (LateralGrid(x.axis("x"), y.axis("y") if y else None) for x, y in ends)
        count = shots.n * channels.n
        check_fits(_BYTES_PER_TRACE * count, f"a survey of {count} traces", "model fewer at a time")
        is_moving = self.receivers.x is None
        depths = self.sources.z, self.receivers.z
        return regular_survey(shots.places, channels.places, is_moving, self.t.axis("t"), depths)
