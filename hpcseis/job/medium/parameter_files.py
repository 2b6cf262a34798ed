"""The parameters of the medium that a job gives, or that come with its velocity."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.earth import USUAL_SEDIMENT
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.survey import Survey
from hpcseis.io.grids.reading import grid_format
from hpcseis.io.grids.rsf import read_entries
from hpcseis.io.maps.frame import NO_FRAME, Frame
from hpcseis.io.store.result_file import dataset_names, result_file
from hpcseis.io.tables.markers import read_markers
from hpcseis.job.common import DepthGridSettings
from hpcseis.job.medium.parameters import (
    AnisotropySettings,
    ParameterSettings,
    TimeAnisotropySettings,
    checked_marker,
    wave_parameters_of,
)
from hpcseis.job.medium.velocity import VelocitySettings
from hpcseis.job.medium.velocity_file import read_parameter, time_zero
from hpcseis.medium.builtin import linear_model
from hpcseis.medium.checks import in_si_units
from hpcseis.medium.model import Model
from hpcseis.medium.parameters import Parameters, changed_in_solids, constant
from hpcseis.medium.regridding import blurred
from hpcseis.medium.well_ties import covering_wells
from hpcseis.signal.data import time_datum

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class _Reader:
    """Reads parameters for a task whose vertical axis is `down`."""

    down: Axis
    frame: Frame
    is_3d: bool

    def __call__(self, name: str, settings: VelocitySettings | None) -> Field | None:
        if settings is None:
            return None
        if settings.top is None:
            field = read_parameter(settings, name, self.down.name, self.frame, self.is_3d)
        elif settings.gradient:
            field = linear_model(settings.top, settings.gradient, Axis("x", 1, 1), self.down)
            field = Field(field.values, field.axes)
        else:
            field = constant(settings.top, self.down.name)
        field = in_si_units(name, field, settings.units)
        if not (sigma := settings.smooth):
            return field
        return changed_in_solids(name, field, lambda one: blurred(one, sigma, USUAL_SEDIMENT))


def _stored_anisotropy(velocity: VelocitySettings | None) -> dict[str, ParameterSettings]:
    """Settings for the anisotropy stored with the velocity, if that comes from a result."""
    if velocity is None or velocity.file is None:
        return {}
    is_rsf = not velocity.axes() and grid_format(result_file(velocity.file)) == "rsf"
    if is_rsf and "has_eta" in read_entries(velocity.file):
        log.warning(
            "%s holds an NMO velocity without its eta: give the result.h5 beside it instead, "
            "unless `anisotropy` supplies that eta", velocity.file.name,
        )  # fmt: skip
    held = {"eta", "epsilon", "delta"} & set(dataset_names(velocity.file))
    return dict.fromkeys(held, ParameterSettings(file=velocity.file, smooth=velocity.smooth))


def time_parameters(
    settings: TimeAnisotropySettings,
    velocity: VelocitySettings | None,
    t: Axis,
    frame: Frame,
    is_3d: bool,
) -> Parameters:
    """The eta of a task in time."""
    beside = _stored_anisotropy(velocity)
    if "delta" in beside:
        log.warning(
            "the velocity is the vertical one of an anisotropic model, and a task in time takes it "
            "for the NMO velocity: give the result of task mva, or an NMO velocity with its eta"
        )
    eta = settings.eta or beside.get("eta")
    field = _Reader(t, frame, is_3d)("eta", eta)
    return Parameters(eta=field, is_interval=bool(eta and eta.type == "interval"))


class DepthJob(Protocol):
    """The keys of a job that describe its medium in depth. A wave job has more of them."""

    velocity: VelocitySettings
    anisotropy: AnisotropySettings
    grid: DepthGridSettings


def with_parameters(
    job: DepthJob,
    given: Field,
    is_nmo: bool,
    survey: Survey,
    frame: Frame,
    keeps_grid: bool = True,
) -> Model:
    """The model of a velocity in depth with the job's parameters. It `is_nmo` if from time."""
    velocity, anisotropy = job.velocity, job.anisotropy
    chosen = {name: getattr(anisotropy, name) for name in ("eta", "epsilon", "delta")}
    chosen = {name: one for name, one in chosen.items() if one}
    beside = _stored_anisotropy(velocity)
    if beside and survey.is_3d and not chosen:
        log.warning("3-D tasks in depth are isotropic, and leave out the eta of the velocity")
    for name in () if survey.is_3d else ("delta", "eta", "epsilon"):
        if name in beside and len(chosen) < 2 and not {"eta", "epsilon"} <= {name, *chosen}:
            chosen.setdefault(name, beside[name])
    read = _Reader(given.axes[-1], frame, survey.is_3d)
    parameters = _parameters(anisotropy.resolved(**chosen), job, read)
    if parameters.markers is not None and not (keeps_grid or survey.is_3d):
        given = covering_wells(given, parameters.markers, survey)
    return parameters.in_depth(
        given,
        time_zero(velocity, survey) if is_nmo else time_datum(survey),
        is_nmo,
        velocity.smooth or 0,
    )


def checked_parameters(anisotropy: AnisotropySettings, job: object) -> Parameters:
    """The parameters of a line whose velocity is not yet known, so that bad ones fail at once."""
    return _parameters(anisotropy, job, _Reader(Axis("z", 1, 1), NO_FRAME, is_3d=False))


def _parameters(anisotropy: AnisotropySettings, job: object, read: _Reader) -> Parameters:
    of_waves: dict[str, Any] = {
        name: one.builtin or read(name, one) for name, one in wave_parameters_of(job).items()
    }
    markers = np.array(anisotropy.markers) if anisotropy.markers else None
    return Parameters(
        read("eta", anisotropy.eta),
        read("epsilon", anisotropy.epsilon),
        read("delta", anisotropy.delta),
        of_waves,
        _read_markers(anisotropy.marker_file) if anisotropy.marker_file else markers,
        is_interval=bool(anisotropy.eta and anisotropy.eta.type == "interval"),
    )


def _read_markers(path: Path) -> Floats:
    table = read_markers(path)
    rows = np.transpose([table.columns[name] for name in "xzt"])
    for line, row in zip(table.lines, rows.tolist(), strict=True):
        try:
            checked_marker(row)
        except ValueError as error:
            raise InputError(f"{path}, line {line}: {error}, or head the times t(ms)") from None
    return rows
