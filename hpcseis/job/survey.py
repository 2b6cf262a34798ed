"""The `survey` section: where to shoot and record modelled data."""

from pydantic import model_validator

from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.core.geometry.survey import Survey, regular_survey
from hpcseis.core.machine.memory import check_fits
from hpcseis.io.geometry.overrides import Overrides
from hpcseis.io.lines.line import open_line
from hpcseis.job.common import AxisSettings
from hpcseis.settings.section import JobPath, Settings, example

_BYTES_PER_TRACE = 300


class SourceSettings(Settings):
    """Shots at even steps and one depth."""

    x: AxisSettings
    y: AxisSettings | None = None
    z: float = 0.0


class ReceiverSettings(Settings):
    """A fixed or a moving spread at one depth."""

    x: AxisSettings | None = None
    offset: AxisSettings | None = None
    y: AxisSettings | None = None
    z: float = 0.0

    @model_validator(mode="after")
    def _fixed_or_moving(self) -> "ReceiverSettings":
        if (self.x is None) == (self.offset is None):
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
    pair of x and y."""
    receivers: ReceiverSettings | None = None
    """`offset` for a spread that moves with the shot, or `x` for a fixed one; and the depth. In
    3-D also `y`, which moves with the shot if the spread does."""
    t: AxisSettings | None = None
    """The traces' time axis."""
    like: JobPath | None = example("shots.su", None)
    """Instead of the above: the positions of an SU or SEG-Y file, and its time axis."""

    @model_validator(mode="after")
    def _one_form(self) -> "SurveySettings":
        is_incomplete = None in (self.sources, self.receivers, self.t)
        if (self.sources or self.receivers) if self.like else is_incomplete:
            raise ValueError("give `sources`, `receivers` and `t`; or `like`, with `t` if you wish")
        return self

    def survey(self) -> Survey:
        """The geometry that these keys describe."""
        if self.like is not None:
            survey = open_line([self.like], Overrides()).survey
            return survey if self.t is None else survey.timed(self.t.axis("t"))
        assert self.sources and self.receivers and self.t
        spread = self.receivers.x or self.receivers.offset
        assert spread is not None
        ends = (self.sources.x, self.sources.y), (spread, self.receivers.y)
        shots, channels = (LateralGrid(x.axis("x"), y.axis("y") if y else None) for x, y in ends)
        count = shots.n * channels.n
        check_fits(_BYTES_PER_TRACE * count, f"a survey of {count} traces", "model fewer at a time")
        is_moving = self.receivers.x is None
        depths = self.sources.z, self.receivers.z
        return regular_survey(shots.places, channels.places, is_moving, self.t.axis("t"), depths)
