"""Reverse-time migration of a whole line, over ranks and threads."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.field import Field
from hpcseis.core.memory import Estimate
from hpcseis.imaging.conditions import Condition, Sums, compensated, illumination
from hpcseis.imaging.reverse_time import RtmOptions, ShotImages, compile_kernels, migrate_shot
from hpcseis.parallel.accumulation import accumulate_shots
from hpcseis.parallel.context import Context
from hpcseis.signal.data import Data
from hpcseis.signal.levelling import vertical_gain
from hpcseis.wave.engine import Engine

log = logging.getLogger(__name__)

_SPREAD_TAPER, _SOURCE_TAPER = 2, 1  # wavelengths


def tapers(engine: Engine, spread: float | None, source: float | None) -> tuple[float, float]:
    """The metres over which a spread's ends and a source's surroundings fade, with defaults."""
    speed = engine.velocity.at(engine.survey.source_x[0], engine.survey.source_z[0])
    chosen = [
        float(f"{count * speed / engine.wavelet.frequency:.3g}") if given is None else given
        for given, count in ((spread, _SPREAD_TAPER), (source, _SOURCE_TAPER))
    ]
    log.info("tapers: %g m on spreads and %g m around sources", *chosen)
    return chosen[0], chosen[1]


@dataclass(frozen=True, eq=False)
class ReverseTimeMigration:
    """The shots of `data`, and with them what each of the `scatterers` would have recorded."""

    data: Data
    engine: Engine
    options: RtmOptions
    scatterers: Sequence[Floats] = ()

    def estimate(self, ranks: int, threads: int) -> Estimate:
        """The memory and the work. The log says if source wavefields will not fit."""
        engine, extra, memory = self.engine, len(self.scatterers), self.engine.options.memory
        snapshots = threads * self.options.planes * engine.snapshot_bytes()
        if snapshots > memory:
            log.info(
                "source fields will be recomputed; wave.memory: %.2gGB would hold them",
                snapshots / 1e9,
            )
        held = threads * engine.working_bytes(5 + 3 * extra) + min(snapshots, memory)
        totals = sum(total.nbytes for total in self._zeros().values())
        return Estimate(held + totals, engine.work(2 + 3 * extra))

    def run(self, context: Context) -> dict[str, Field] | None:
        """The images, the illumination, any angle gathers and the velocity, on the root."""
        totals, options, model = self.totals(context), self.options, self.engine.model
        if not context.team.is_root:
            return None
        fields, gains = {}, []
        for name, condition in options.conditions.items():
            image = final_image(totals[f"images/{name}"], condition, totals)
            gains.append(vertical_gain(image) if self.data.is_gained else np.float32(1))
            fields[f"images/{name}"] = Field(image * gains[-1], model.axes, condition.unit)
        fields["image"] = next(iter(fields.values()))
        fields["illumination"] = Field(totals["energy"].astype(np.float32), model.axes, "s")
        if options.gathers is not None:
            columns, angle = options.gathers.columns, options.gathers.angle
            gathers = compensated(totals["gathers"], totals["energy"][columns, None])
            axes = model.x[columns].named("gather_x"), angle, model.z
            fields["gathers"] = Field(gathers.astype(np.float32) * gains[0], axes)
        return fields | {"velocity": model.velocity}

    def totals(self, context: Context, save_last: bool = False) -> dict[str, Floats]:
        """The sums over all shots, on the root."""
        team, engine, count = context.team, self.engine, len(self.engine.survey.shots)
        memory = engine.options.memory / min(team.threads, -(-count // team.size))

        def migrated(number: int) -> ShotImages:
            traces = engine.survey.shots[number]
            return migrate_shot(
                engine.shot(number), self.data.recorded.read(traces), self.options, memory,
                lambda samples: self.data.condition(samples, traces), self.scatterers,
            )  # fmt: skip

        context.compile(lambda: compile_kernels(engine, self.options))
        return accumulate_shots(context, count, self._zeros(), migrated, save_last)

    def _zeros(self) -> dict[str, Floats]:
        options, (x, z) = self.options, self.engine.model.axes
        names = [*(f"images/{name}" for name in options.conditions), *options.illuminations]
        shapes: dict[str, tuple[int, ...]] = dict.fromkeys(names, (x.n, z.n))
        if self.scatterers:
            shapes["scattered"] = x.n, len(self.scatterers), z.n
        if options.gathers is not None:
            shapes["gathers"] = x[options.gathers.columns].n, options.gathers.angle.n, z.n
        return {name: np.zeros(shape) for name, shape in shapes.items()}


def final_image(total: Floats, condition: Condition, totals: Sums) -> Floats:
    """A condition's sum over the shots, divided by its illumination if it has one."""
    if condition.illumination:
        total = compensated(total, illumination(totals, condition.illumination))
    return total.astype(np.float32)
