"""What the two steps that filter an image sideways share: their keys and their candidates."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Annotated

import numpy as np
from pydantic import Field as Key
from pydantic import PositiveFloat

from hpcseis.core.arrays import Floats
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.flow.finishing.migrated import Migrated
from hpcseis.flow.step import Candidate
from hpcseis.processing.finishing.halves import shared_share
from hpcseis.processing.finishing.prediction import blended
from hpcseis.processing.finishing.scales import Scales
from hpcseis.settings.switches import FlowStepSettings

Predict = Callable[[Floats, Scales, float], Floats]

_REACHES = (1.0, 2.5)  # periods, in order of preference
_STRENGTH = 0.8
_FEWEST_COLUMNS = 3


class LateralFilterStep(FlowStepSettings):
    """The settings of a filter that predicts each trace from its neighbours."""

    width: PositiveFloat | None = None
    strength: Annotated[float, Key(gt=0, le=1)] | None = None


def filter_candidates(
    predict: Predict, migrated: Migrated, facts: Migrated, settings: LateralFilterStep
) -> list[Candidate]:
    """A candidate for each reach. In its trial it filters only the halves, each on its own.

    What it takes from both halves alike is no noise, but a fault or a steep bed, and is given back.
    """
    length, strength = migrated.seconds * migrated.speed, settings.strength or _STRENGTH

    shared = migrated.support

    def filtered(field: Field, reach: float, lateral: int) -> Field:
        values, share = field.values, np.float32(strength) * np.ones(1, "f4")
        if shared is not None:  # only on a line
            share = strength * LateralGrid(shared.axes[0]).resampled(
                shared.values, LateralGrid(field.axes[0])
            )
        for dimension, axis in enumerate(field.axes[:lateral]):
            scales, sections = migrated.scales(axis), np.moveaxis(values.copy(), dimension, -2)
            for number in np.ndindex(sections.shape[:-2]) if axis.n >= _FEWEST_COLUMNS else ():
                gain = scales.gain(sections[number])
                level = gain * sections[number]
                sections[number] = (
                    blended(level, predict(level, scales, reach), scales, share) / gain
                )
            values = np.moveaxis(sections, -2, dimension)
        return replace(field, values=values)

    def candidate(reach: float) -> Candidate:
        @cache
        def halves() -> Field | None:
            return None if migrated.halves is None else filtered(migrated.halves, reach, 1)

        def whole(result: Migrated) -> Migrated:
            image = filtered(result.image, reach, len(result.grid.axes))
            if (before := migrated.halves) is None or (after := halves()) is None:
                return replace(result, image=image)
            removed, x = before.values - after.values, before.axes[0]
            back = shared_share(removed.swapaxes(0, 1), migrated.scales(x))
            on_image = LateralGrid(x).resampled(back, result.grid)
            return replace(
                result,
                image=replace(
                    image, values=image.values + on_image * (result.image.values - image.values)
                ),
                filtered_halves=replace(after, values=after.values + back[:, None] * removed),
            )

        finding = f"each trace takes up to {strength:.0%} from those within {reach * length:.3g} m"
        kept = Candidate(finding, whole, keys={"width": reach * length, "strength": strength})
        return Candidate(
            finding,
            lambda result: replace(result, filtered_halves=halves()),
            completed=lambda: kept,
        )

    return list(map(candidate, [settings.width / length] if settings.width else _REACHES))
