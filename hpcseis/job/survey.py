"""The `survey` section: where to shoot and record modelled data."""

from pydantic import model_validator

from hpcseis.core.memory import check_fits
from hpcseis.core.survey import Survey, regular_survey
from hpcseis.io.line import open_line
from hpcseis.io.overrides import Overrides
from hpcseis.job.common import AxisSettings
from hpcseis.job.settings import JobPath, Settings, example

_BYTES_PER_TRACE = 300


class SourceSettings(Settings):
    """Shots at even steps and one depth."""

    x: AxisSettings
    z: float = 0.0


class ReceiverSettings(Settings):
    """A fixed or a moving spread at one depth."""

    x: AxisSettings | None = None
    offset: AxisSettings | None = None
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
    """Shot positions and their depth."""
    receivers: ReceiverSettings | None = None
    """`offset` for a spread that moves with the shot, or `x` for a fixed one; and the depth."""
    t: AxisSettings | None = None
    """The traces' time axis."""
    like: JobPath | None = example("shots.su", None)
    """Instead of the above: the positions of an SU or SEG-Y file, and its time axis."""

    @model_validator(mode="after")
    def _one_form(self) -> "SurveySettings":
        if (
            (self.sources or self.receivers)
            if self.like
            else None in (self.sources, self.receivers, self.t)
        ):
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
        count = self.sources.x.n * spread.n
        check_fits(_BYTES_PER_TRACE * count, f"a survey of {count} traces", "model fewer at a time")
        return regular_survey(
            self.sources.x.axis("x"),
            spread.axis("x"),
            self.receivers.x is None,
            self.t.axis("t"),
            (self.sources.z, self.receivers.z),
        )
