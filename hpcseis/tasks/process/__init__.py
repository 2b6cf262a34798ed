"""Task process: from raw shots to data that can be imaged, with a stack."""

from hpcseis.tasks.process.plan import plan
from hpcseis.tasks.process.settings import ProcessJob
from hpcseis.tasks.process.writing import WAVEFORMS
from hpcseis.tasks.shot_writing import DATA
from hpcseis.tasks.task import Task

TASK = Task(ProcessJob, plan, writes=(DATA, "data.sgy", WAVEFORMS))
