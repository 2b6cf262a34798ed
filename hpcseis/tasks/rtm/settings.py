"""The keys of an rtm job."""

from hpcseis.job.rtm import RtmSettings
from hpcseis.job.shot_job import ShotJob


class RtmJob(ShotJob):
    """Reverse-time migration: depth images under several conditions, and angle gathers."""

    rtm: RtmSettings = RtmSettings()
    """The migration."""
