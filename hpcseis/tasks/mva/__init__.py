"""Task mva: time migration with automatic velocity analysis (Maciel 2011)."""

from hpcseis.runner.output import ITERATIONS
from hpcseis.runner.task import Task
from hpcseis.tasks.mva.plan import SPLINE, plan
from hpcseis.tasks.mva.settings import MvaJob

TASK = Task(
    MvaJob,
    plan,
    writes=(ITERATIONS, SPLINE, SPLINE.replace(".rsf", ".bin")),
    exports=("image", "gathers", "interval_velocity"),
    continued_from=("stages",),
)
