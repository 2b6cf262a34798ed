"""Conditioning a line for velocity analysis, in time or in depth."""

import logging
from dataclasses import replace

from hpcseis.core.geometry.survey import SPREADING
from hpcseis.picking.first_arrivals import find_first_arrivals
from hpcseis.signal.conditioning import Balancing
from hpcseis.signal.data import Data
from hpcseis.signal.shot import dominant_period
from hpcseis.signal.shot_reading import ShotReader

log = logging.getLogger(__name__)


def balanced(data: Data) -> Data:
    """The line prepared for the coherence measures: balanced, with its first arrivals muted."""
    sample = ShotReader(data).sample()
    period = dominant_period(sample)
    mute = None if data.is_muted else find_first_arrivals(sample, period)
    if mute is not None:
        log.info("first arrivals at %.0f m/s are left out of the measures", mute.velocity)
    balancing = Balancing(period, SPREADING[data.source], mute, data.delay)
    return replace(data, conditioning=replace(data.conditioning, balancing=balancing))
