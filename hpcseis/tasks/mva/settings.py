"""The keys of an mva job."""

from hpcseis.job.medium.velocity import VelocitySettings
from hpcseis.job.mva import MvaSettings
from hpcseis.job.time_job import TimeJob


class MvaJob(TimeJob):
    """Automatic velocity analysis: a velocity model, flat gathers and a time image."""

    velocity: VelocitySettings | None = None
    """A starting RMS velocity. Without one, the scan finds it."""
    mva: MvaSettings = MvaSettings()
    """The analysis."""
