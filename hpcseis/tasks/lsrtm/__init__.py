"""Task lsrtm: least-squares reverse-time migration."""

from hpcseis.runner.output import ITERATIONS
from hpcseis.runner.task import Task
from hpcseis.tasks.lsrtm.plan import plan
from hpcseis.tasks.lsrtm.settings import LsrtmJob

TASK = Task(
    LsrtmJob,
    plan,
    writes=(ITERATIONS,),
    exports=("image", "perturbation"),
    continued_from=("inversion",),
)
