"""Exporting results as SU, SEG-Y, CSV and VTK files, beside result.h5."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hpcseis.core.arrays import Floats, round_length
from hpcseis.core.axis import Axis
from hpcseis.core.geometry.lateral import LateralGrid, Slices
from hpcseis.core.lazy_field import AnyField, LazyField
from hpcseis.io.formats.trace_writer import can_hold, sampling, storable_depths
from hpcseis.io.grids.labels import Labels, labels_of, user_cards
from hpcseis.io.grids.open_formats import write_csv, write_vtk
from hpcseis.io.grids.trace_writing import in_unit, write_trace_grid
from hpcseis.io.store.provenance import Provenance
from hpcseis.job.common import ENDINGS, DeliverySettings, Job
from hpcseis.medium.in_time.vertical_rays import VerticalRays
from hpcseis.medium.parameter_table import MEDIUM_DATASETS, PARAMETERS

log = logging.getLogger(__name__)

FINISHED = ("unfinished_image", "angle_stacks", "intercept", "gradient")

_MODELS = ("velocity", "interval_velocity", "layered_velocity", *PARAMETERS)
_DATASETS = ("image", "stack", "gathers", "perturbation", *FINISHED, *_MODELS)
_DOMAINS = {"t": "time", "z": "depth"}
_SUFFIXES = ("", "_time", "_depth")
EXPORTABLE = [name + s + end for name in _DATASETS for s in _SUFFIXES for end in ENDINGS.values()]


def exported_names(job: Job, datasets: Sequence[str]) -> list[str]:
    """Every file that a job might export, if its task has these `datasets` and a medium."""
    names = (*datasets, *MEDIUM_DATASETS)
    suffixes = _SUFFIXES if job.delivery and job.delivery.domain else _SUFFIXES[:1]
    return [
        name + s + ENDINGS[kind] for name in names for s in suffixes for kind in job.export or ()
    ]


def check_export(job: Job) -> None:
    """Refuse, before the run, a resolved grid that the headers could not hold."""
    for name, axis in getattr(job, "grid", ()):
        for kind in job.trace_exports if axis is not None and name in "zt" else ():
            sampling(axis.axis(name), kind)
    delivery = job.delivery or DeliverySettings()
    text = "".join(user_cards(delivery.text or ()))
    if lost := sorted({one for one in text if ord(one) > 255 or not one.isprintable()}):
        log.warning("SEG-Y's text header cannot hold %r of delivery.text", "".join(lost))
    if delivery.units == "feet" and "su" in job.trace_exports:
        log.warning("SU cannot say that lengths are in feet, so its files stay in metres")


def export(job: Job, fields: Mapping[str, AnyField], provenance: Provenance) -> list[str]:
    """Write the datasets in the formats that the job asks for, and return the files' names."""
    if not job.export or "velocity" not in fields:  # as from modelling in a formula
        return []
    delivery, written = job.delivery or DeliverySettings(), []
    labels = replace(
        labels_of(fields, provenance), in_feet=delivery.units == "feet", text=delivery.text or ()
    )
    rays = VerticalRays(
        fields["velocity"], provenance.level, fields["velocity"].axes[-1].name == "t"
    )
    if "interval_velocity" in fields:
        rays = VerticalRays(fields["interval_velocity"], provenance.level)
    for suffix, grids in _in_each_domain(fields, rays, delivery):
        for name in filter(grids.__contains__, _DATASETS):
            field = grids[name]
            is_section = len(field.axes) == len(LateralGrid.leading(field.axes).axes) + 1
            for kind in (one for one in job.export if is_section or one != "vtk"):
                written.append(name + suffix + ENDINGS[kind])
                path = job.output / written[-1]
                if kind == "su":
                    write_trace_grid(path, "su", field, replace(labels, in_feet=False))
                elif kind == "segy":
                    write_trace_grid(path, "segy", _storable(name, field, rays, labels), labels)
                else:
                    seen = LazyField(field.axes, field.unit, partial(_seen, name, grids))
                    (write_csv if kind == "csv" else write_vtk)(path, name, seen, labels)
    return written


def _in_each_domain(
    fields: Mapping[str, AnyField], rays: VerticalRays, delivery: DeliverySettings
) -> Iterator[tuple[str, Mapping[str, AnyField]]]:
    """The ending of the names, and the datasets, for each domain that is delivered."""
    own = _DOMAINS[rays.velocity.axes[-1].name]
    if delivery.domain in (None, own, "both"):
        yield "", fields
    if delivery.domain not in (None, own):
        down = rays.other_axis
        # An effective eta and an interval velocity mean something else in the other domain.
        names = {*_DATASETS, "coverage"} & fields.keys() - {"interval_velocity", "eta"}
        moved = {k: rays.lazily(fields[k], down, k in (*_MODELS, "coverage")) for k in names}
        yield f"_{_DOMAINS[down.name]}", moved | {"velocity": rays.velocity_on(down)}


def _storable(name: str, field: AnyField, rays: VerticalRays, labels: Labels) -> AnyField:
    """A field whose depths SEG-Y can state in the file's unit, resampled if need be."""
    down = in_unit(field.axes[-1], labels)
    if down.name != "z" or can_hold(down, "segy"):
        return field
    step = round_length(down.step)
    whole = storable_depths(Axis.covering("z", down.origin, down.last, step))
    new = Axis("z", whole.n, whole.step * labels.metres, whole.origin * labels.metres)
    return rays.lazily(field, new, name in _MODELS)


def _seen(name: str, fields: Mapping[str, AnyField], columns: Slices) -> Floats:
    """Part of a dataset, with NaN where no ray goes, or else where the image is muted."""
    values = fields[name][columns].values
    witnesses = ("coverage", "image", "stack") if name in _MODELS else (name,)
    for witness in (fields[key] for key in witnesses if key in fields):
        if witness.axes == fields[name].axes:
            return np.where(witness[columns].values != 0, values, np.nan)
    return values
