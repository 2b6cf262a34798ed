"""The step that stacks the gathers by angle, and fits an intercept and a gradient."""

import logging
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field as Key

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.flow.finishing.migrated import Migrated
from hpcseis.flow.step import Candidate, Step
from hpcseis.processing.finishing.angles import (
    angle_stacks,
    incidence_sines,
    intercept_and_gradient,
)
from hpcseis.settings.switches import FlowStepSettings

log = logging.getLogger(__name__)

_WIDEST, _COUNT = 30.0, 3  # degrees, as far as Shuey's two terms hold; near, middle and far


class AngleStackStep(FlowStepSettings):
    """Adds `count` angle stacks up to `max_angle` degrees, an intercept and a gradient.

    Those are fitted with two `terms` of Shuey's form, or on clean data with three.
    """

    max_angle: Annotated[float, Key(ge=10, le=70)] | None = None
    count: Annotated[int, Key(ge=1, le=30)] | None = None
    terms: Annotated[int, Key(ge=2, le=3)] | None = None


def _sines(migrated: Migrated, gathers: Field) -> Floats:
    x, across, _ = gathers.axes
    if across.name == "angle":
        return np.abs(np.sin(np.radians(across.values)))[None, :, None].astype(np.float32)
    columns = LateralGrid(x)
    interval, t = migrated.rays.interval(columns), migrated.rays.tables(columns)["t"][:, 1:-1]
    spent = np.diff(np.maximum(t, 0), prepend=0) + 1e-12
    rms = np.sqrt(np.cumsum(interval**2 * spent, axis=1) / np.cumsum(spent, axis=1))
    return incidence_sines(across.values, t, interval, rms)


def _candidates(migrated: Migrated, facts: Migrated, settings: AngleStackStep) -> list[Candidate]:
    gathers, widest, count = (
        migrated.gathers,
        settings.max_angle or _WIDEST,
        settings.count or _COUNT,
    )
    assert gathers is not None
    if migrated.provenance.is_gained:
        log.warning(
            "the traces have had gain control, so the gradient is not the rocks': migrate "
            "without data.agc, as task psdm does by default"
        )
    (x, _, down), sines = gathers.axes, _sines(migrated, gathers)
    sines = np.broadcast_to(sines, gathers.values.shape)
    stacks = angle_stacks(gathers.values, sines, np.linspace(0, widest, count + 1))
    intercept, gradient = intercept_and_gradient(gathers.values, sines, widest, settings.terms or 2)
    x = migrated.grid.x if x.n == migrated.grid.n else x
    middles = Axis("range_angle", count, widest / count, widest / count / 2)
    derived = {
        "angle_stacks": Field(stacks, (x, middles, down), gathers.unit),
        "intercept": Field(intercept.astype("f4"), (x, down), gathers.unit),
        "gradient": Field(gradient.astype("f4"), (x, down), gathers.unit),
    }
    finding = f"{count} stacks up to {widest:g} degrees, with an intercept and a gradient"
    return [Candidate(finding, lambda result: replace(result, derived=derived))]


STEP = Step(
    "angle_stacks", AngleStackStep, {"max_angle": 30, "count": 3}, _candidates, acts_on="gathers"
)
