"""What a task is: settings, a plan made on the root, and a run on every rank."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, Protocol, TypeVar

from hpcseis.core.lazy_field import AnyField
from hpcseis.core.machine.resources import Estimate, Resources, Timing
from hpcseis.estimation.verdict.record import Verdict
from hpcseis.io.store.provenance import Provenance
from hpcseis.job.common import Job
from hpcseis.job.data.acquisition import Acquisition
from hpcseis.report.page import Part
from hpcseis.runner.context import JobContext

AnyJob = TypeVar("AnyJob", bound=Job)
AnyMethod = TypeVar("AnyMethod", bound="Method")


@dataclass(frozen=True)
class Outcome:
    """What a task gives the runner to write."""

    fields: Mapping[str, AnyField]
    metrics: Mapping[str, Any]  # final numbers, for summary.json
    report: Callable[[], Iterable[Part]]  # called only if a report is wanted
    acquisition: Acquisition | None = None  # of the data, which gives the map coordinates
    verdict: Verdict | None = None  # on an estimated velocity
    iterated: str | None = None  # the dataset that the folder `iterations` holds
    choices: Mapping[str, str] = field(default_factory=dict)  # texts for that folder, by name
    provenance: Provenance | None = None  # by default it follows from the job and its data


class Method(Protocol):
    """A method whose defaults are chosen, and which can estimate its memory and its time."""

    def estimate(self, resources: Resources) -> Estimate:
        """The memory and the work on these ranks and threads."""

    def timing(self, resources: Resources) -> Timing | None:
        """The run time, predicted from a short trial on this rank; None if it is unknown."""


class Plan(Method, Protocol):
    """A job whose inputs are checked and whose defaults are chosen. It is sent to every rank."""

    @property
    def job(self) -> Job:
        """The job, with the defaults filled in."""

    def run(self, context: JobContext) -> Outcome | None:
        """Do the work, on every rank. Only the root's outcome is used."""


@dataclass(frozen=True, eq=False)
class MethodPlan(Generic[AnyJob, AnyMethod]):
    """The base of a plan that runs one method, and reports that method's memory and time."""

    job: AnyJob
    method: AnyMethod
    acquisition: Acquisition

    def estimate(self, resources: Resources) -> Estimate:
        """The method's memory and work."""
        return self.method.estimate(resources)

    def timing(self, resources: Resources) -> Timing | None:
        """How long the method would take."""
        return self.method.timing(resources)


@dataclass(frozen=True)
class Task:
    """The keys of a task's jobs, and the function that plans one."""

    settings: type[Job]
    plan: Callable[[Any], Plan]
    # The names and patterns that it may write in the output folder, besides the common files.
    writes: tuple[str, ...] = ()
    # Those of `writes` that a given plan leaves out.
    omits: Callable[[Any], Collection[str]] = lambda plan: ()
    exports: tuple[str, ...] = ("image", "gathers")  # what `export` writes, beside the medium
    continued_from: tuple[str, ...] = ()  # the states that a finished run keeps, to go on from
    is_chain: bool = False  # whether its steps are jobs, which tell for themselves what has changed
