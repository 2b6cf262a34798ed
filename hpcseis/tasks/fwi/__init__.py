"""Task fwi: full-waveform inversion."""

from hpcseis.tasks.fwi.plan import plan
from hpcseis.tasks.fwi.settings import FwiJob
from hpcseis.tasks.output import ITERATIONS
from hpcseis.tasks.task import Task

TASK = Task(FwiJob, plan, writes=(ITERATIONS,), continued_from=("inversion",))
