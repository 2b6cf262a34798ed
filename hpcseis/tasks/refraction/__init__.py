"""Task refraction: first breaks, and the velocity near the surface that explains them."""

from hpcseis.runner.task import Task
from hpcseis.tasks.refraction.plan import PICKS, plan
from hpcseis.tasks.refraction.settings import RefractionJob

TASK = Task(RefractionJob, plan, writes=(PICKS,), exports=())
