"""A step's plan, made before its turn so that its faults are told before any work is done."""

import logging
from dataclasses import dataclass, replace
from logging.handlers import QueueHandler
from pathlib import Path
from queue import Queue

from hpcseis.io.files import Version, note_inputs, noting_inputs
from hpcseis.job.common import Job
from hpcseis.runner.logs import only_of_inputs
from hpcseis.runner.task import Plan, Task


@dataclass(frozen=True, eq=False)
class EarlyPlan:
    """The `plan` of a `job`, with the files that the planning opened and the lines it logged."""

    job: Job
    plan: Plan
    opened: dict[Path, Version]
    lines: list[logging.LogRecord]

    @classmethod
    def of(cls, task: Task, job: Job) -> "EarlyPlan":
        """Plan a job. For now the log hears only its warnings, and what it says of its inputs."""
        lines: Queue[logging.LogRecord] = Queue()
        logger, listener = logging.getLogger("hpcseis"), QueueHandler(lines)
        with only_of_inputs(), noting_inputs() as opened:
            logger.addHandler(listener)
            try:
                plan = task.plan(job)
            finally:
                logger.removeHandler(listener)
        note_inputs(opened)
        return cls(job, plan, opened, list(lines.queue))

    def serving(self, task: Task) -> Task:
        """The task, which takes this plan in place of a new one if its job is still the same."""

        def plan(job: Job) -> Plan:
            if job != self.job:
                return task.plan(job)
            note_inputs(self.opened)
            for line in self.lines:
                logging.getLogger(line.name).handle(line)
            return self.plan

        return replace(task, plan=plan)
