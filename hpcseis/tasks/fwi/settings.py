"""The keys of an fwi job."""

from hpcseis.job.inversion import FwiSettings
from hpcseis.job.shot_job import ShotJob


class FwiJob(ShotJob):
    """Full-waveform inversion: the velocity whose wavefield fits the shots."""

    fwi: FwiSettings = FwiSettings()
    """The inversion."""
