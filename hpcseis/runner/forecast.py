"""Forecasts of a planned job's memory and time, and the sbatch command that asks for them."""

import logging
import math
from dataclasses import dataclass, replace

from hpcseis.core.machine.limits import PYTHON_BYTES
from hpcseis.core.machine.memory import gigabytes
from hpcseis.core.machine.resources import Estimate, Resources, Timing
from hpcseis.parallel.node_memory import array_bytes
from hpcseis.runner.logs import only_of_inputs
from hpcseis.runner.task import Plan

log = logging.getLogger(__name__)

_THREAD_EFFICIENCY = 0.87  # the speed of threads, relative to the same number of ranks
_REPORT_SECONDS, _REPORT_BYTES = 4.0, 120e6
_AS_QUICK = 1.05  # layouts within this factor of the best time tie, and the most ranks win
_MEMORY_MARGIN, _TIME_MARGIN, _LEAST_MINUTES = 1.35, 2.0, 10


@dataclass(frozen=True)
class Nodes:
    """`count` nodes of a cluster, each with `cores` cores and `memory` bytes."""

    cores: int
    memory: float
    count: int = 1


def left_for_work(plan: Plan, resources: Resources) -> Resources:
    """The resources without the memory of the plan itself and of the report."""
    return resources.without(array_bytes(plan) + _REPORT_BYTES * plan.job.report)


def whole_estimate(plan: Plan, resources: Resources) -> Estimate:
    """The plan's estimate, plus the memory of the plan's own arrays and of the report."""
    estimate = plan.estimate(left_for_work(plan, resources))
    return replace(
        estimate,
        root_bytes=estimate.root_bytes + _REPORT_BYTES * plan.job.report,
        shared_bytes=estimate.shared_bytes + array_bytes(plan),
    )


def memory_line(estimate: Estimate, resources: Resources) -> str:
    """An estimate of memory, for the log."""
    line = f"memory per rank: about {estimate.on_root / 1e6:.0f} MB"
    if resources.ranks == 1:
        return line
    node = estimate.on_node(resources.ranks_per_node)
    others = PYTHON_BYTES + estimate.bytes_per_rank + estimate.shared_bytes
    return (
        f"{line} on rank 0 and {others / 1e6:.0f} MB on the others, of which a node's ranks share "
        f"{estimate.shared_bytes / 1e6:.0f} MB; {gigabytes(node)} on a node"
    )


@dataclass(frozen=True, eq=False)
class Forecast:
    """A plan that took `planning` seconds to make, and the timing of its trial."""

    plan: Plan
    timing: Timing
    planning: float

    def _seconds(self, estimate: Estimate, resources: Resources, cores: int) -> float:
        """The wall time on these ranks and threads, which share `cores` cores."""
        shared = self.timing.shared * estimate.slowdown
        if resources.threads > 1:
            shared /= _THREAD_EFFICIENCY
        busy_cores = min(resources.ranks * resources.threads, cores)
        wall = replace(self.timing, shared=shared).wall(busy_cores)
        return self.planning + wall + _REPORT_SECONDS * self.plan.job.report

    def _estimate(self, resources: Resources) -> Estimate:
        with only_of_inputs():
            return whole_estimate(self.plan, resources)

    def tell(self, resources: Resources, cores: int) -> None:
        """Log the expected wall time on the current ranks."""
        remark = f", {self.timing.remark}" if self.timing.remark else ""
        seconds = self._seconds(self._estimate(resources), resources, cores)
        log.info("time: about %s%s", _in_words(seconds), remark)

    def suggest(self, nodes: Nodes) -> None:
        """Log the ranks, the threads, the memory and the time to ask for on some nodes."""
        count = min(nodes.count, -(-self.timing.pieces // nodes.cores))
        cores = min(nodes.cores, -(-self.timing.pieces // count))
        if count * cores < nodes.count * nodes.cores:
            log.info("the job has work for no more than %d cores", self.timing.pieces)
        choices = [
            Resources(count * ranks, cores // ranks, ranks, nodes.memory / _MEMORY_MARGIN)
            for ranks in range(cores, 0, -1)
            if cores % ranks == 0
        ]
        estimates = {one: self._estimate(one) for one in choices}
        times = {
            one: self._seconds(estimate, one, count * cores)
            for one, estimate in estimates.items()
            if estimate.on_node(one.ranks_per_node) <= one.node_bytes
        }
        if not times:
            least = estimates[choices[-1]].on_node(1) * _MEMORY_MARGIN
            log.warning(
                "the job does not fit on nodes of %s: with a thread on every core it needs %s",
                gigabytes(nodes.memory), gigabytes(least),
            )  # fmt: skip
            return
        quick = (one for one in times if times[one] <= _AS_QUICK * min(times.values()))
        best = max(quick, key=lambda one: one.ranks)
        memory = estimates[best].on_node(best.ranks_per_node) * _MEMORY_MARGIN
        minutes = math.ceil(_TIME_MARGIN * times[best] / 60) + _LEAST_MINUTES
        log.info(
            "on %d node(s) of %d cores and %s it would take about %s, with\n  sbatch --nodes=%d "
            "--ntasks-per-node=%d --cpus-per-task=%d --mem=%dM --time=%d:%02d:00 "
            "jobscripts/hybrid.sbatch JOB.yaml",
            count, nodes.cores, gigabytes(nodes.memory), _in_words(times[best]), count,
            best.ranks_per_node, best.threads, memory / 2**20, *divmod(minutes, 60),
        )  # fmt: skip


def _in_words(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.1f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
