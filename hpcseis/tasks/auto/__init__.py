"""Task auto: from shots to a depth image, with no starting model."""

from hpcseis.runner.task import Task
from hpcseis.tasks.auto.plan import WAVELET, plan
from hpcseis.tasks.auto.settings import AutoJob

TASK = Task(
    AutoJob,
    plan,
    writes=("refraction", "process", "mva", "tomography", "fwi", "psdm", "rtm", "lsm", WAVELET),
)
