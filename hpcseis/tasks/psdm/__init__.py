"""Task psdm: Kirchhoff depth migration, plain or with Gaussian beams (Ferreira 2007)."""

from hpcseis.runner.task import Task
from hpcseis.tasks.psdm.plan import plan
from hpcseis.tasks.psdm.settings import PsdmJob

TASK = Task(PsdmJob, plan)
