"""What a task is: settings, a plan made on the root, and a run on every rank."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Protocol

from hpcseis.analysis.verdict import Verdict
from hpcseis.core.field import Field
from hpcseis.job.common import Job
from hpcseis.job.data import Data
from hpcseis.parallel.team import Team
from hpcseis.report.page import Part
from hpcseis.tasks.checkpoints import Checkpoints, NoCheckpoints
from hpcseis.tasks.progress import Progress


@dataclass
class Context:
    """What a running task may use beside its plan."""

    team: Team
    job_text: str  # the resolved job, for the files that the task writes
    checkpoints: Checkpoints
    quiet: bool = False
    is_resumed: bool = False
    seconds: dict[str, float] = field(default_factory=dict)

    @classmethod
    def unsaved(cls, team: Team) -> "Context":
        """For work that shows no progress and leaves no checkpoint."""
        return cls(team, "", NoCheckpoints(team), quiet=True)

    def compile(self, compile_kernels: Callable[[], None]) -> None:
        with self.phase("load"), self.team.compiling(compile_kernels):
            pass

    def progress(self, label: str, total: float) -> Progress:
        return Progress(label, total, shown=self.team.is_root and not self.quiet)

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.seconds[name] = self.seconds.get(name, 0) + time.perf_counter() - start


@dataclass(frozen=True)
class Outcome:
    fields: Mapping[str, Field]
    figures: Mapping[str, Any]  # final numbers, for summary.json
    report: Callable[[], Iterable[Part]]  # called only if a report is wanted
    data: Data | None = None  # that the result lies under
    verdict: Verdict | None = None  # on a velocity that was found


@dataclass(frozen=True)
class Estimate:
    bytes_per_rank: float
    work: str


class Plan(Protocol):
    """A job whose inputs are checked and whose defaults are chosen. It is sent to every rank."""

    @property
    def job(self) -> Job: ...

    def estimate(self, ranks: int, threads: int) -> Estimate: ...

    def run(self, context: Context) -> Outcome | None:
        """Collective. Only the root's outcome is used."""


@dataclass(frozen=True)
class Task:
    settings: type[Job]
    plan: Callable[[Any], Plan]
    writes: tuple[str, ...] = ()  # names in the output folder, beside those of every task
    continued_from: tuple[str, ...] = ()  # the states that a finished run keeps, to go on from
    # Switches, as "section.key", that were added since the first release and are on by default.
    later_switches: tuple[str, ...] = ()
