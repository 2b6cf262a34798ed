"""What rtm and lsm share: how shots are prepared, and their migration over ranks and threads."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import Annotated, TypeVar

import numpy as np
from pydantic import Field as Key
from pydantic import NonNegativeFloat

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.survey import SourceKind
from hpcseis.imaging.correlator import AngleGathers
from hpcseis.imaging.reverse_time import (
    DirectWave,
    RtmOptions,
    ShotImages,
    compile_kernels,
    empty_totals,
    migrate_shot,
)
from hpcseis.job.data import Data
from hpcseis.job.settings import Settings, example
from hpcseis.parallel.threads import thread_map
from hpcseis.tasks.accumulation import Piece, accumulate
from hpcseis.tasks.task import Context, Estimate
from hpcseis.wave.engine import Engine

log = logging.getLogger(__name__)

_SPREAD_TAPER, _SOURCE_TAPER = 2, 1  # wavelengths

Section = TypeVar("Section", bound="PreparationSettings")


class PreparationSettings(Settings):
    max_angle: Annotated[float, Key(gt=0, le=90)] | None = example(60, None)
    """Mutes reflection angles past this in the images, from four fifths of it. Default: none."""
    direct_wave: DirectWave = "subtract"
    """subtract: the modelled one, scaled to fit. mute: all until it has passed, for field data.
    keep: nothing."""
    spread_taper: NonNegativeFloat | None = example(200, None)
    """Metres over which traces fade at a spread's ends. Default: two wavelengths."""
    source_taper: NonNegativeFloat | None = example(100, None)
    """Metres over which a shot's image fades towards its source. Default: one wavelength."""

    def with_tapers(self: Section, engine: Engine) -> Section:
        speed = engine.velocity.at(engine.survey.source_x[0], engine.survey.source_z[0])
        spread, source = (
            float(f"{count * speed / engine.wavelet.frequency:.3g}") if given is None else given
            for given, count in (
                (self.spread_taper, _SPREAD_TAPER),
                (self.source_taper, _SOURCE_TAPER),
            )
        )
        log.info("tapers: %g m on spreads and %g m around sources", spread, source)
        return self.resolved(spread_taper=spread, source_taper=source)

    def options(
        self, conditions: Sequence[str], source: SourceKind, gathers: AngleGathers | None = None
    ) -> RtmOptions:
        return RtmOptions(
            tuple(dict.fromkeys(conditions)), source, self.direct_wave, self.spread_taper or 0,
            self.source_taper or 0, self.max_angle, gathers,
        )  # fmt: skip


@dataclass(frozen=True, eq=False)
class ShotMigration:
    data: Data
    engine: Engine
    options: RtmOptions
    scatterers: Sequence[Floats] = ()

    def estimate(self, ranks: int, threads: int) -> Estimate:
        engine, extra, memory = self.engine, len(self.scatterers), self.engine.options.memory
        snapshots = threads * self.options.planes * engine.snapshot_bytes()
        if snapshots > memory:
            log.info(
                "source fields will be recomputed; wave.memory: %.2gGB would hold them",
                snapshots / 1e9,
            )
        held = threads * engine.working_bytes(5 + 3 * extra) + min(snapshots, memory)
        totals = sum(total.nbytes for total in empty_totals(engine, self.options, extra).values())
        return Estimate(held + totals, engine.work(2 + 3 * extra))

    def _migrate(self, number: int, budget: float) -> ShotImages:
        traces = self.engine.survey.shots[number]
        return migrate_shot(
            self.engine.shot(number), self.data.line.read(traces), self.options, budget,
            lambda samples: self.data.condition(samples, traces), self.scatterers,
        )  # fmt: skip

    def totals(self, context: Context, save_last: bool = False) -> dict[str, Floats]:
        """The sums over all shots, on the root."""
        team, count = context.team, len(self.engine.survey.shots)
        budget = self.engine.options.memory / min(team.threads, -(-count // team.size))

        def migrated(todo: Integers, wanted: Callable[[], bool]) -> Iterator[Piece]:
            mine = takewhile(lambda _: wanted(), todo[team.rank :: team.size])
            with context.phase("migrate"):
                yield from thread_map(
                    lambda n: (np.array([n]), self._migrate(n, budget)), mine, team.threads
                )

        context.compile(lambda: compile_kernels(self.engine, self.options))
        zeros = empty_totals(self.engine, self.options, len(self.scatterers))
        return accumulate(context, count, zeros, migrated, save_last)
