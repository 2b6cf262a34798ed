"""Task pstm: prestack Kirchhoff time migration."""

from hpcseis.runner.task import Task
from hpcseis.tasks.pstm.plan import plan
from hpcseis.tasks.pstm.settings import PstmJob

TASK = Task(PstmJob, plan)
