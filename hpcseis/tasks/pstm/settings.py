"""The keys of a pstm job."""

from hpcseis.job.medium.velocity import VelocitySettings
from hpcseis.job.time_job import TimeJob
from hpcseis.settings.section import example


class PstmJob(TimeJob):
    """Prestack Kirchhoff time migration: a stack and offset gathers from an RMS velocity."""

    velocity: VelocitySettings = example({"top": 1500, "gradient": 400})
    """The RMS velocity."""
