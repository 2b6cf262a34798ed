"""The tables of station delays that both steps of statics take and give."""

import logging
from typing import Any

from hpcseis.flow.facts import LineFacts
from hpcseis.io.tables.processing import delay_sheet, read_delays
from hpcseis.processing.statics.surface_consistent import StationTerms
from hpcseis.settings.switches import FlowStepSettings
from hpcseis.settings.tables import GivenTable

log = logging.getLogger(__name__)

_SIDES = "sources", "receivers"


class DelayTables(FlowStepSettings):
    """The settings of a step whose delays a job can give."""

    sources: GivenTable | None = None
    receivers: GivenTable | None = None

    def delays(self, facts: LineFacts) -> StationTerms | None:
        """The delays in the tables; None with no table. A station that is not listed has none."""
        if self.sources is None and self.receivers is None:
            return None
        found = list(vars(facts.model.zeros()).values())
        for number, side in enumerate(_SIDES):
            if (given := getattr(self, side)) is None:
                continue
            places = getattr(facts.model, side).x
            found[number], is_listed = read_delays(
                given, side, places, facts.survey, facts.frame, facts.records
            )
            if not is_listed.all():
                log.warning(
                    "the tables of statics list %d of the %d %s, and the others are not shifted",
                    is_listed.sum(), len(places), side,
                )  # fmt: skip
        return StationTerms(*found)


def delay_keys(delays: StationTerms, facts: LineFacts) -> dict[str, Any]:
    """The `DelayTables` that give these delays."""
    pairs = zip(_SIDES, (delays.source, delays.receiver), strict=True)
    return {side: delay_sheet(side, getattr(facts.model, side).x, own) for side, own in pairs}
