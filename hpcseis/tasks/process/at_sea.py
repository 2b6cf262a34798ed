"""The passes that only a line at sea takes, between its cleaning and its gains."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.field import Field
from hpcseis.marine.angles import ArrivalAngles
from hpcseis.marine.demultiple import Demultiple, Multiples
from hpcseis.marine.flows import designs_after_multiples
from hpcseis.marine.ghosts import Ghosts
from hpcseis.marine.sea import Sea, floor_again
from hpcseis.marine.water_mute import WaterMute
from hpcseis.parallel.context import Context
from hpcseis.parallel.threads import thread_map
from hpcseis.processing.flow import Flow, StepChoice, StepChoices, design_flow
from hpcseis.processing.passes import Passes
from hpcseis.processing.shot import ShotGather
from hpcseis.processing.shot_reading import Reader, ShotReader
from hpcseis.velocity.water import WaterLayer

log = logging.getLogger(__name__)

_LATE = 0.3  # periods
_BLOCK_SHOTS = 32  # for each thread


@dataclass(frozen=True, eq=False)
class Finished:
    """A line after all its steps on single shots. `later` are those after its `multiples` went."""

    reader: ShotReader
    later: Flow
    sample: Sequence[ShotGather]
    water: WaterLayer
    multiples: Multiples | None


@dataclass(frozen=True, eq=False)
class AtSea:
    """A line's sea, the ghosts that it may have, and what the job says of the steps on shots."""

    sea: Sea
    ghosts: Ghosts | None
    choices: Mapping[str, StepChoice]

    def finish(
        self,
        cleaned: ShotReader,
        flow: Flow,
        velocity_of: Callable[[Reader], Field],
        passes: Passes,
        context: Context,
    ) -> Finished:
        """Collective. `velocity_of` finds the stacking velocity of some traces of the line."""
        choices, team = StepChoices(self.choices), context.team
        multiples: Multiples | None = None

        def roughly(traces: Integers) -> Floats:
            if not len(data := cleaned.traces(traces)):
                return data
            data -= multiples.rough(data, traces) if multiples else 0
            mute = WaterMute.of(self.sea, self.sea.period)
            return data * mute.weights(cleaned.data.survey[traces])

        def angles() -> ArrivalAngles:
            name = f"velocity {'after' if multiples else 'before'}"
            velocity = passes.remembered(name, lambda: velocity_of(roughly))
            return ArrivalAngles(velocity, self.sea.water.velocity, self.sea.period)

        if (choice := choices.choice("multiples")) is not False:
            demultiple = Demultiple(cleaned, self.sea, self.ghosts, passes)
            with context.phase("multiples"):
                multiples = demultiple.predict(
                    choices.given("multiples") if choice else None, angles
                )
        sea = replace(self.sea, water=multiples.water) if multiples else self.sea
        ghosts = self.ghosts if self.ghosts and (self.ghosts.evidence or multiples) else None

        def primaries(number: int) -> ShotGather:
            shot = cleaned.read(number)
            if multiples is None:
                return shot
            return shot.changed(shot.traces - multiples.matched(shot.traces, cleaned.shots[number]))

        def designed() -> tuple[Flow, Sequence[ShotGather]]:
            designs = designs_after_multiples(sea, ghosts, for_ghosts, multiples is not None)
            sample = cleaned.sample(primaries)
            return design_flow(sample, self.choices, designs, flow.is_muted, flow.is_centred)

        def finished(block: range) -> Iterator[tuple[int, Floats]]:
            mine = block[team.rank :: team.size]
            return thread_map(lambda n: (n, later(primaries(n)).traces), mine, team.threads)

        with context.phase("finish"):
            is_ghosted = ghosts and choices.choice("deghost") is not False
            for_ghosts = angles() if is_ghosted else None
            later, sample = team.on_root(designed)
            blocks = passes.blocks("finished", len(cleaned.shots), _BLOCK_SHOTS)
            reader = replace(
                cleaned, stored=passes.by_blocks("finished", "finishing", blocks, finished)
            )
        if team.is_root:
            self._warn(later, cleaned.data.recorded.is_muted)
        is_given = "depth" in choices.given("water")
        water = sea.water if is_given else team.on_root(lambda: floor_again(sea, reader))
        return Finished(reader, later, sample, water, multiples)

    def _warn(self, later: Flow, is_processed: bool) -> None:
        """Name what the steps have had to leave."""
        direct = self.sea.direct_wave
        if (
            direct
            and direct.is_seen
            and direct.delay > _LATE * self.sea.period
            and not later.is_spiked
        ):
            log.warning(
                "the direct wave peaks %.0f ms after its time, and so does every event: set "
                "wavelet.delay, or process.deconvolution to spiking", 1000 * direct.delay,
            )  # fmt: skip
        is_open = self.ghosts and "deghost" not in later.steps and "deghost" not in self.choices
        if is_open and not is_processed and not (direct and direct.is_ghosted is False):
            log.warning(
                "the shots do not show whether they have ghosts, and any are left: set "
                "process.deghost to true for raw field data, and otherwise to false"
            )


def with_multiples(cleaned: ShotReader, finished: Finished) -> Reader:
    """The line as it came from the cleaning, but muted, to set beside the finished one."""
    return lambda traces: cleaned.traces(traces) * (finished.reader.traces(traces) != 0)
