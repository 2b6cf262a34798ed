"""Task model: synthetic shots, written as data.su."""

from hpcseis.runner.shot_writing import DATA, SEGY_DATA, unwanted_copy
from hpcseis.runner.task import Task
from hpcseis.tasks.model.plan import plan
from hpcseis.tasks.model.settings import ModelJob

TASK = Task(
    ModelJob,
    plan,
    writes=(DATA, SEGY_DATA),
    omits=lambda plan: unwanted_copy(plan.job),
    exports=("perturbation",),
)
