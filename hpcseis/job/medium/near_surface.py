"""The near surface in a job: what task refraction is told of it, and its result in other tasks."""

import json
import logging
from pathlib import Path

import numpy as np

from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.survey import Survey, receivers_of, refuse_3d, sources_of
from hpcseis.core.lazy_field import whole
from hpcseis.estimation.refraction.layers.fitting import Boreholes
from hpcseis.estimation.refraction.settings import RefractionSettings
from hpcseis.estimation.refraction.start import GivenStart
from hpcseis.estimation.refraction.stations import Stations
from hpcseis.io.maps.frame import Frame
from hpcseis.io.store.result_file import SUMMARY, read_fields, result_file
from hpcseis.io.tables.bedrock import read_boreholes
from hpcseis.job.medium.velocity import VelocitySettings
from hpcseis.job.medium.velocity_file import read_velocity
from hpcseis.medium.builtin import builtin_model, linear_model
from hpcseis.medium.model import Model
from hpcseis.medium.near_surface import Weathering
from hpcseis.medium.regridding import smoothed

log = logging.getLogger(__name__)

_DEPTHS = 400  # samples along each axis of a starting model that is a formula or a table


def open_weathering(path: Path, survey: Survey) -> Weathering:
    """The near surface of a line, from a result's file or folder."""
    fields, summary = read_fields(result_file(path)), result_file(path).with_name(SUMMARY)
    if "weathering_delay" not in fields:
        raise InputError(f"{path} is no result of task refraction: run that, and name its result")
    status = json.loads(summary.read_bytes())["verdict"]["status"] if summary.exists() else None
    if status == "failed":
        raise InputError(
            f"the refraction tomography in {path} failed: mend its picks, or leave it out"
        )
    if status == "partial":
        log.warning("the near surface in %s fits its first breaks only roughly", path)
    weathering = Weathering.of({name: whole(field) for name, field in fields.items()})
    weathering.check_line(survey)
    return weathering


def with_near_surface(model: Model, path: Path | None, survey: Survey) -> Model:
    """The model whose shallow part is that of the result at `path`, if there is one."""
    if path is None:
        return model
    refuse_3d(survey, "fwi.near_surface")
    return model.with_velocity(open_weathering(path, survey).over(model.velocity))


def given_start(
    settings: VelocitySettings | None, survey: Survey, frame: Frame
) -> GivenStart | None:
    """The starting model of a refraction job. A formula counts its depths from the ground."""
    if settings is None:
        return None
    points = np.append(sources_of(survey), receivers_of(survey)).real
    deepest = np.abs(survey.offset).max() + np.ptp(np.append(survey.source_z, survey.receiver_z))
    x, z = Axis("x", 2, np.ptp(points) or 1, points.min()), Axis("z", _DEPTHS, deepest / _DEPTHS)
    if settings.top is not None:
        velocity = linear_model(*settings.linear, x, z)
    elif settings.builtin is not None:
        velocity = builtin_model(settings.builtin)
    else:
        z = Axis("z", z.n, z.step, float(survey.receiver_z.min()))
        stored = read_velocity(
            settings,
            "z",
            Axis.covering("x", x.origin, x.last, x.step / _DEPTHS),
            z,
            frame,
            survey.is_3d,
        )
        if not isinstance(stored, Field) or stored.axes[-1].name != "z":
            raise InputError(
                f"{settings.file} is a velocity in time: give one in depth to start from"
            )
        velocity = stored
    velocity = smoothed(velocity, settings.smooth) if settings.smooth else velocity
    return GivenStart(velocity, settings.top is not None)


def known_depths(settings: RefractionSettings, survey: Survey, frame: Frame) -> Boreholes | None:
    """The bedrock's depths that `refraction.boreholes` gives."""
    if settings.boreholes is None:
        return None
    if settings.layers == 1 or Stations(survey).is_in_boreholes:
        raise InputError(
            "refraction.boreholes holds the bedrock of a surface survey with two layers or more: "
            "leave it out"
        )
    return read_boreholes(settings.boreholes, survey, frame)
