"""Task fwi: full-waveform inversion."""

from hpcseis.runner.output import ITERATIONS
from hpcseis.runner.task import Task
from hpcseis.tasks.fwi.plan import plan
from hpcseis.tasks.fwi.settings import FwiJob

TASK = Task(FwiJob, plan, writes=(ITERATIONS,), exports=(), continued_from=("inversion",))
