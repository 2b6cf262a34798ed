"""Exporting results as SU and SEG-Y files, beside result.h5."""

from collections.abc import Mapping, Sequence

from hpcseis.core.lazy_field import AnyField, whole
from hpcseis.io.formats.trace_writer import sampling
from hpcseis.io.grids.trace_grids import write_trace_grid
from hpcseis.job.common import Job
from hpcseis.medium.parameter_table import MEDIUM_DATASETS, PARAMETERS

_DATASETS = (
    "image", "stack", "gathers", "velocity", "interval_velocity", "perturbation", *PARAMETERS,
)  # fmt: skip
_ENDINGS = {"su": ".su", "segy": ".sgy"}
EXPORTABLE = [name + ending for name in _DATASETS for ending in _ENDINGS.values()]


def exported_names(job: Job, datasets: Sequence[str]) -> list[str]:
    """Every file that a job might export, if its task has these `datasets` and a medium."""
    names = (*datasets, *MEDIUM_DATASETS)
    return [name + _ENDINGS[kind] for name in names for kind in job.export or ()]


def check_export(job: Job) -> None:
    """Refuse, before the run, a resolved grid that the headers could not hold."""
    for name, axis in getattr(job, "grid", ()):
        for kind in (job.export or ()) if axis is not None and name in "zt" else ():
            sampling(axis.axis(name), kind)


def export(job: Job, fields: Mapping[str, AnyField]) -> list[str]:
    """Write the datasets in the formats that the job asks for, and return the files' names."""
    written, beside = [], {k: whole(fields[k]) for k in ("map_x", "map_y") if k in fields}
    for name in filter(fields.__contains__, _DATASETS):
        for kind in job.export or ():
            written.append(name + _ENDINGS[kind])
            write_trace_grid(job.output / written[-1], kind, fields[name], beside)
    return written
