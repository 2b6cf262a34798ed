"""Task rtm: reverse-time migration."""

from hpcseis.runner.task import Task
from hpcseis.tasks.rtm.plan import plan
from hpcseis.tasks.rtm.settings import RtmJob

TASK = Task(RtmJob, plan)
