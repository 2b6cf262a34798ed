"""Running a method for a public function, on one rank or on those of a communicator."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
from threadpoolctl import threadpool_limits

from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.survey import Survey
from hpcseis.core.lazy_field import AnyField, whole
from hpcseis.core.machine.resources import Estimate, Resources
from hpcseis.io.store.result import Result
from hpcseis.parallel.context import Context
from hpcseis.parallel.failure import fail_together
from hpcseis.parallel.team import Team

Method = TypeVar("Method", bound=Callable[..., Any])


class Call(Context):
    """The context of one call. It notes the warnings, and gives every rank the result."""

    def __init__(self, team: Team) -> None:
        super().__init__(team)
        self.warnings: list[str] = []
        self._started = time.perf_counter()

    def check_fits(self, estimate: Callable[[Resources], Estimate]) -> None:
        """Refuse work that the ranks have no memory for."""
        self.team.resources.check(estimate(self.team.resources))

    def result(
        self,
        fields: Mapping[str, AnyField] | None,
        metrics: Mapping[str, Any],
        survey: Survey | None = None,
    ) -> Result:
        """The root's fields and metrics, on every rank."""
        seconds = {**self.seconds, "total": time.perf_counter() - self._started}
        in_memory: dict[str, AnyField] = {k: whole(one) for k, one in (fields or {}).items()}
        summary = {"seconds": seconds, "warnings": self.warnings, **metrics}
        return self.team.broadcast(Result(None, summary, in_memory, survey))


class _Warnings(logging.Handler):
    """Notes warnings, and shows them as Python would if the program has no logging of its own."""

    def __init__(self, noted: list[str], is_shown: bool) -> None:
        super().__init__(logging.WARNING)
        self._noted, self._is_shown = noted, is_shown

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno == logging.WARNING and record.getMessage() not in self._noted:
            self._noted.append(record.getMessage())
            if self._is_shown and logging.lastResort:
                logging.lastResort.handle(record)


def team_of(comm: Any, threads: int | None) -> Team:
    """The team of an mpi4py communicator's ranks, or of this process alone if `comm` is None."""
    if comm is not None and not hasattr(comm, "Bcast"):
        raise InputError("`comm` must be an mpi4py communicator, such as MPI.COMM_WORLD")
    if threads is not None and threads < 0:
        raise InputError(f"`threads` must be positive, not {threads}")
    return Team(comm, threads)


@contextmanager
def calling(comm: Any, threads: int | None) -> Iterator[Call]:
    """Set up a public call, in which only the root logs, and an error on any rank ends them all."""
    call, logger = Call(team_of(comm, threads)), logging.getLogger("hpcseis")
    handler, level = _Warnings(call.warnings, is_shown=not logger.hasHandlers()), logger.level
    logger.addHandler(handler)
    logger.setLevel(level if call.team.is_root else logging.CRITICAL)
    try:
        with fail_together(comm), threadpool_limits(1):  # our own threads fill the cores
            yield call
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def fails_together(method: Method) -> Method:
    """Make an error in an operator's method, or in its arguments, end all ranks of its `_comm`."""

    @wraps(method)
    def guarded(operator: Any, *arguments: Any, **keywords: Any) -> Any:
        with fail_together(operator._comm):
            return method(operator, *arguments, **keywords)

    return cast(Method, guarded)


def check_same_velocity(team: Team, velocity: Field) -> None:
    """Refuse velocities that differ between the ranks by more than rounding. Collective."""
    sums = team.all_gather(float(velocity.values.sum(dtype=float)))
    if not np.allclose(sums, sums[0], rtol=1e-7):
        raise InputError("the ranks have given different velocities: all must give the same one")
