"""Task auto: from shots to a depth image, with no starting model."""

from hpcseis.tasks.auto.plan import WAVELET, plan
from hpcseis.tasks.auto.settings import AutoJob
from hpcseis.tasks.task import Task

TASK = Task(
    AutoJob,
    plan,
    writes=("process", "mva", "fwi", "psdm", "rtm", "lsm", WAVELET),
    later_switches=("auto.process", "mva.safeguards"),
)
