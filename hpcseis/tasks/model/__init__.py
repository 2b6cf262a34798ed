"""Task model: synthetic shots, written as data.su."""

from hpcseis.tasks.model.plan import plan
from hpcseis.tasks.model.settings import ModelJob
from hpcseis.tasks.shot_writing import DATA
from hpcseis.tasks.task import Task

TASK = Task(ModelJob, plan, writes=(DATA, "data.sgy"))
