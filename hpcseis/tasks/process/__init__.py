"""Task process: from raw shots to data that can be imaged, with a stack."""

from hpcseis.runner.shot_writing import DATA
from hpcseis.runner.task import Task
from hpcseis.tasks.process.plan import plan
from hpcseis.tasks.process.settings import ProcessJob
from hpcseis.tasks.process.writing import WAVEFORMS

TASK = Task(ProcessJob, plan, writes=(DATA, "data.sgy", WAVEFORMS))
