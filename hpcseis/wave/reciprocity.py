"""Modelling receiver gathers in place of shots, where there are far fewer of them.

The pressure is the same if a source and a receiver change places. Each receiver then takes one
propagation, with every source that it recorded as its spread.
"""

import logging
from dataclasses import replace

from hpcseis.core.geometry.survey import Survey, receivers_of, sources_of, survey_at

log = logging.getLogger(__name__)

_FEWER = 2  # the exchange pays when there are more shots than this per receiver


def exchanged(survey: Survey, choice: bool | None) -> Survey:
    """The survey with each trace's ends exchanged: by `choice`, or if None, if that saves time."""
    if choice is False:
        return survey
    depths = survey.receiver_z, survey.source_z
    other = survey_at(receivers_of(survey), sources_of(survey), survey.time, depths)
    other = replace(other, source_kind=survey.source_kind)
    if choice is None and len(survey.shots) <= _FEWER * len(other.shots):
        return survey
    receivers, shots = len(other.shots), len(survey.shots)
    log.info("by reciprocity, %d receivers stand in for the %d shots", receivers, shots)
    return other
