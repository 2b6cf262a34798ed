"""Task process: from raw shots to data that can be imaged, with a stack."""

from hpcseis.runner.shot_writing import DATA, SEGY_DATA
from hpcseis.runner.task import Task
from hpcseis.tasks.process.plan import omitted_files, plan
from hpcseis.tasks.process.settings import ProcessJob
from hpcseis.tasks.process.writing import WAVEFORMS

TASK = Task(
    ProcessJob, plan, writes=(DATA, SEGY_DATA, WAVEFORMS), omits=omitted_files, exports=("stack",)
)
