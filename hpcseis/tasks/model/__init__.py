"""Task model: synthetic shots, written as data.su."""

from hpcseis.runner.shot_writing import DATA
from hpcseis.runner.task import Task
from hpcseis.tasks.model.plan import plan
from hpcseis.tasks.model.settings import ModelJob

TASK = Task(ModelJob, plan, writes=(DATA, "data.sgy"))
