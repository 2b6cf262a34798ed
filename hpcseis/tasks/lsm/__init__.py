"""Task lsm: least-squares migration in the image domain, by point-spread functions."""

from hpcseis.runner.task import Task
from hpcseis.tasks.lsm.plan import plan
from hpcseis.tasks.lsm.settings import LsmJob

TASK = Task(LsmJob, plan, exports=("image", "perturbation"), continued_from=("sums",))
