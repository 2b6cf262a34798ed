"""Task refraction: first breaks, and the velocity near the surface that explains them."""

from hpcseis.runner.task import Task
from hpcseis.tasks.refraction.plan import BEDROCK, PICKS, UNIFIED, plan
from hpcseis.tasks.refraction.settings import RefractionJob

TASK = Task(RefractionJob, plan, writes=(PICKS, UNIFIED, BEDROCK), exports=("layered_velocity",))
