"""The keys of `data` that give positions from outside the headers."""

from pydantic import model_validator

from hpcseis.io.geometry.given import GivenGeometry, Pattern
from hpcseis.io.tables.stations import StationTables, TraceTable
from hpcseis.settings.section import JobPath, Settings


class TablesSettings(Settings):
    """Tables of positions, as text or CSV."""

    sources: JobPath | None = None
    receivers: JobPath | None = None
    traces: JobPath | None = None
    receiver_step: float | None = None

    @model_validator(mode="after")
    def _one_form(self) -> "TablesSettings":
        given = {key for key, value in self if value}
        if given not in ({"sources", "receivers"}, {"sources", "receiver_step"}, {"traces"}):
            raise ValueError("give `sources` and `receivers` or `receiver_step`; or else `traces`")
        return self

    def geometry(self, unit: float) -> GivenGeometry:
        """The tables, whose lengths are `unit` metres unless their headings say."""
        if self.traces is not None:
            return TraceTable(self.traces, unit)
        assert self.sources is not None
        return StationTables(self.sources, self.receivers, unit, self.receiver_step or None)


class PatternSettings(Settings):
    """Shots and channels at even steps."""

    first_shot: float = 0.0
    shot_step: float
    first_offset: float | None = None
    first_receiver: float | None = None
    receiver_step: float
    source_depth: float | None = None
    receiver_depth: float | None = None

    @model_validator(mode="after")
    def _fixed_or_moving(self) -> "PatternSettings":
        if (self.first_offset is None) == (self.first_receiver is None):
            raise ValueError("give `first_offset` for a moving spread, or else `first_receiver`")
        return self

    def geometry(self) -> GivenGeometry:
        """The pattern that these keys describe."""
        return Pattern(
            self.first_shot, self.shot_step, self.first_offset or self.first_receiver or 0.0,
            self.receiver_step, self.first_offset is not None, self.source_depth,
            self.receiver_depth,
        )  # fmt: skip
