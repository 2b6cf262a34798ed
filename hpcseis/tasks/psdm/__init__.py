"""Task psdm: Kirchhoff depth migration, plain or with Gaussian beams (Ferreira 2007)."""

from hpcseis.tasks.psdm.plan import plan
from hpcseis.tasks.psdm.settings import PsdmJob
from hpcseis.tasks.task import Task

TASK = Task(PsdmJob, plan)
