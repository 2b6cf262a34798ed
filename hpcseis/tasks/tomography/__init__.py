"""Task tomography: the velocity in depth that flattens the reflections in depth gathers."""

from hpcseis.runner.output import ITERATIONS
from hpcseis.runner.task import Task
from hpcseis.tasks.tomography.plan import plan
from hpcseis.tasks.tomography.settings import TomographyJob

TASK = Task(TomographyJob, plan, writes=(ITERATIONS,))
