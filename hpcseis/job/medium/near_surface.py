"""Reading the near-surface model of task refraction, for use in other tasks."""

import json
import logging
from pathlib import Path

from hpcseis.core.errors import InputError
from hpcseis.core.geometry.survey import Survey, refuse_3d
from hpcseis.core.lazy_field import whole
from hpcseis.io.store.result_file import SUMMARY, read_fields, result_file
from hpcseis.medium.model import Model
from hpcseis.medium.near_surface import Weathering

log = logging.getLogger(__name__)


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
