"""Results as SU and SEG-Y, beside result.h5."""

from collections.abc import Mapping

from hpcseis.core.lazy_field import AnyField, whole
from hpcseis.io.trace_grids import write_trace_grid
from hpcseis.io.trace_writer import sampling
from hpcseis.job.common import Job

_DATASETS = (
    "image",
    "stack",
    "gathers",
    "velocity",
    "interval_velocity",
    "perturbation",
    "eta",
    "epsilon",
    "delta",
    "density",
)
_ENDINGS = {"su": ".su", "segy": ".sgy"}
EXPORTABLE = [name + ending for name in _DATASETS for ending in _ENDINGS.values()]


def exported_names(job: Job) -> list[str]:
    """Every file that the job might export."""
    return [name + _ENDINGS[kind] for name in _DATASETS for kind in job.export or ()]


def check_export(job: Job) -> None:
    """Refuse, before the run, a resolved grid that the headers could not hold."""
    for name, axis in getattr(job, "grid", ()):
        for kind in (job.export or ()) if axis is not None and name in "zt" else ():
            sampling(axis.axis(name), kind)


def export(job: Job, fields: Mapping[str, AnyField]) -> list[str]:
    """Returns the files' names."""
    written, beside = [], {k: whole(fields[k]) for k in ("map_x", "map_y") if k in fields}
    for name in filter(fields.__contains__, _DATASETS):
        for kind in job.export or ():
            written.append(name + _ENDINGS[kind])
            write_trace_grid(job.output / written[-1], kind, fields[name], beside)
    return written
