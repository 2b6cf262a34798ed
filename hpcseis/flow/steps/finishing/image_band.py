"""The step that filters an image to a band, which may change with time."""

from collections.abc import Sequence

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.flow.finishing.migrated import Migrated
from hpcseis.flow.step import Candidate, Entry, Step
from hpcseis.flow.steps.noise.bandpass import BandpassStep
from hpcseis.io.maps.frame import NO_FRAME
from hpcseis.signal.shot import ShotGather


class ImageBandStep(BandpassStep):
    """A zero-phase filter: four corners in hertz, or a `table` of two-way time and four corners."""


def _candidates(migrated: Migrated, facts: Migrated, settings: ImageBandStep) -> list[Candidate]:
    band = settings.band(None, NO_FRAME)
    assert band is not None

    def filtered(traces: Floats, time: Axis) -> Floats:
        return band(ShotGather(traces, np.zeros(len(traces)), time)).traces

    return [Candidate(str(band), lambda result: result.in_time(filtered))]


def _check(migrated: Migrated | None, settings: ImageBandStep, earlier: Sequence[Entry]) -> None:
    if (band := settings.band(None, NO_FRAME)) is None:
        raise InputError("give its four corners, or a table of time and four corners")
    if migrated and band.corners[..., 0].max() >= (nyquist := 0.5 / migrated.time.step):
        raise InputError(f"it passes nothing under {nyquist:g} Hz, where the image ends: lower it")


STEP = Step("bandpass", ImageBandStep, [8, 14, 55, 70], _candidates, acts_on="image", check=_check)
