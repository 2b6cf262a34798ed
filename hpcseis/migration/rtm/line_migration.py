"""Reverse-time migration of a whole line or 3-D survey, over ranks and threads."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.field import Field
from hpcseis.core.geometry.survey import sources_of
from hpcseis.core.lazy_field import whole
from hpcseis.core.machine.resources import Estimate, Resources, Timing
from hpcseis.migration.rtm.conditions import Condition, compensated, illumination
from hpcseis.migration.rtm.reverse_time import (
    ShotImages,
    ShotImaging,
    compile_kernels,
    migrate_shot,
)
from hpcseis.parallel.accumulation import Piece, Sums, accumulate
from hpcseis.parallel.context import Context
from hpcseis.signal.data import Data
from hpcseis.signal.levelling import vertical_gain
from hpcseis.signal.random_signs import SIGNAL_TO_NOISE, paired_signs, signal_to_noise
from hpcseis.wave.budget import ShotBudget, ShotNeeds
from hpcseis.wave.engine import Engine
from hpcseis.wave.storage import release_buffer

log = logging.getLogger(__name__)

_SUMS, _DIRECTED_SUMS, _IMAGE_COPIES = 5, 7, 16  # arrays that one image of a shot takes


@dataclass(frozen=True, eq=False)
class ReverseTimeMigration:
    """RTM of the shots of `data`, and of the Born data of each of the `scatterers`."""

    data: Data
    engine: Engine
    imaging: ShotImaging
    scatterers: Sequence[Floats] = ()

    def estimate(self, resources: Resources) -> Estimate:
        """The memory and the work. The log says if source wavefields will not fit."""
        return self._budget(resources).describe().estimate

    def timing(self, resources: Resources) -> Timing:
        """Estimate the run time from one shot."""
        compile_kernels(self.engine, self.imaging)
        budget = self._budget(resources)
        return budget.timing(self.engine, partial(self._migrated, self.engine, budget.memory))

    @property
    def _fields(self) -> int:
        """The number of wavefields that each shot computes."""
        return 2 + 3 * len(self.scatterers)

    def _budget(self, resources: Resources) -> ShotBudget:
        engine, totals = self.engine, 8 * sum(map(math.prod, self._shapes().values()))
        others = Estimate(totals, engine.work(self._fields), root_bytes=totals)
        imaging, images = self.imaging, 1 + len(self.scatterers)
        directed = _DIRECTED_SUMS if imaging.planes > 1 else 0
        sums = images * (_SUMS + directed + len(imaging.conditions))
        held = 1 + images + bool(self.scatterers)
        copies = images * (_IMAGE_COPIES + 3 * len(imaging.conditions))
        vectors = len(engine.model.axes) * ("ps" in imaging.conditions)
        needs = ShotNeeds(self._fields, held, imaging.planes + vectors, sums + 4 * vectors, copies)
        return ShotBudget.of(engine, resources, others, needs)

    def run(self, context: Context) -> dict[str, Field] | None:
        """The images, the illumination, any angle gathers and the velocity, on the root."""
        totals, imaging, model = self.totals(context), self.imaging, self.engine.model
        if not context.team.is_root:
            return None
        fields, gains = {}, []
        for name, condition in imaging.conditions.items():
            image = final_image(totals[f"images/{name}"], condition, totals)
            gains.append(vertical_gain(image) if self.data.is_gained else np.float32(1))
            fields[f"images/{name}"] = Field(image * gains[-1], model.axes, condition.unit)
        fields["image"] = next(iter(fields.values()))
        fields |= self.ratio_of(totals)
        fields["illumination"] = Field(totals["energy"].astype(np.float32), model.axes, "s")
        if imaging.gathers is not None:
            columns, angle = imaging.gathers.columns, imaging.gathers.angle
            gathers = compensated(totals["gathers"], totals["energy"][columns, None])
            axes = model.x[columns].named("gather_x"), angle, model.z
            fields["gathers"] = Field(gathers.astype(np.float32) * gains[0], axes)
        return fields | model.fields()

    def ratio_of(self, totals: Mapping[str, Floats]) -> dict[str, Field]:
        """The dataset of the first image's signal-to-noise ratio, which needs two shots or more."""
        if "noise" not in totals:
            return {}
        (name, condition), *_ = self.imaging.conditions.items()
        image, noise = (
            Field(final_image(totals[one], condition, totals), self.engine.model.axes)
            for one in (f"images/{name}", "noise")
        )
        return {SIGNAL_TO_NOISE: whole(signal_to_noise(image, noise))}

    @cached_property
    def _signs(self) -> Integers:
        """Each shot's random sign. Signs on its traces too would need another propagation."""
        survey = self.data.survey
        places = sources_of(survey, np.array([shot[0] for shot in survey.shots]))
        return paired_signs(len(places))[np.argsort(np.argsort(places, kind="stable"))]

    def totals(self, context: Context, save_last: bool = False) -> dict[str, Floats]:
        """The sums over all shots, on the root."""
        budget, cells = self._budget(context.team.resources), self.engine.cells
        context.compile(lambda: compile_kernels(self.engine, self.imaging))
        sharing = budget.sharing
        engine = self.engine.on(sharing.team_within(context.team))
        zeros: dict[str, Floats] = {name: np.zeros(shape) for name, shape in self._shapes().items()}
        with context.phase("migrate"):
            sums = accumulate(
                context,
                "migrating",
                Sums(np.zeros(len(cells), bool), zeros),
                lambda shot: Piece(shot, self._migrated(engine, budget.memory, int(shot[0]))),
                threads=sharing.at_once,
                ranks=sharing.ranks,
                batches=lambda todo: list(todo[np.argsort(-cells[todo], kind="stable"), None]),
                save_last=save_last,
            )
        release_buffer()
        return sums.totals

    def _migrated(self, engine: Engine, memory: float, number: int) -> ShotImages:
        traces = engine.survey.shots[number]
        parts = migrate_shot(
            engine.shot(number), self.data.recorded.read(traces), self.imaging, memory,
            lambda samples: self.data.condition(samples, traces), self.scatterers,
        )  # fmt: skip
        if found := parts.get(f"images/{next(iter(self.imaging.conditions))}"):
            parts["noise"] = found[0], self._signs[number] * found[1]
        return parts

    def _shapes(self) -> dict[str, tuple[int, ...]]:
        imaging, x, z = self.imaging, self.engine.x, self.engine.z
        names = [*(f"images/{name}" for name in imaging.conditions), *imaging.illuminations]
        if len(self.data.survey.shots) > 1:
            names.append("noise")
        shapes: dict[str, tuple[int, ...]] = dict.fromkeys(names, self.engine.model.shape)
        if self.scatterers:
            shapes["scattered"] = x.n, len(self.scatterers), z.n
        if imaging.gathers is not None:
            shapes["gathers"] = x[imaging.gathers.columns].n, imaging.gathers.angle.n, z.n
        return shapes


def final_image(total: Floats, condition: Condition, totals: Mapping[str, Floats]) -> Floats:
    """A condition's sum over the shots, divided by its illumination if it has one."""
    if condition.illumination:
        total = compensated(total, illumination(totals, condition.illumination))
    return total.astype(np.float32)
