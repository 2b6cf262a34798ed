"""Task mva: time migration with automatic velocity analysis (Maciel 2011)."""

from hpcseis.tasks.mva.plan import plan
from hpcseis.tasks.mva.record import SPLINE
from hpcseis.tasks.mva.settings import MvaJob
from hpcseis.tasks.output import ITERATIONS
from hpcseis.tasks.task import Task

TASK = Task(
    MvaJob,
    plan,
    writes=(ITERATIONS, SPLINE, SPLINE.replace(".rsf", ".bin")),
    later_switches=("mva.safeguards",),
    continued_from=("stages",),
)
