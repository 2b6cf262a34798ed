"""The step that ties an image to wells, and corrects its phase, its time and its depths."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field as Key

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.flow.finishing.migrated import Migrated
from hpcseis.flow.finishing.wells import TiedWell, WellSettings, with_well_depths
from hpcseis.flow.step import Candidate, Entry, Step
from hpcseis.processing.finishing.wavelet import rotated
from hpcseis.settings.section import ShortTime
from hpcseis.settings.switches import FlowStepSettings

log = logging.getLogger(__name__)

_REACH = 2.0  # periods


class WellTieStep(FlowStepSettings):
    """Ties the image to `wells`: each a LAS `log` with its `x` or `cdp`, and any `checkshots`.

    The shift is sought within `max_shift` seconds. `zero_phase: false` leaves the image's phase
    and time as they are, and `depths: false` its velocity.
    """

    wells: Annotated[tuple[WellSettings, ...], Key(min_length=1)] | None = None
    max_shift: ShortTime | None = None
    zero_phase: bool | None = None
    depths: bool | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        """A bare list is the `wells`, and the keys of one well may stand beside the step's."""
        if isinstance(value, Mapping) and "wells" not in value and "log" in value:
            own = {key: one for key, one in value.items() if key in cls.model_fields}
            return own | {"wells": [{k: one for k, one in value.items() if k not in own}]}
        return super().expand({"wells": value} if isinstance(value, list | tuple) else value)


def _candidates(migrated: Migrated, facts: Migrated, settings: WellTieStep) -> list[Candidate]:
    reach, said, wells = settings.max_shift or _REACH * migrated.seconds, [], []
    for given in settings.wells or ():
        wells.append(well := TiedWell.of(given, migrated, reach))
        tie, name = well.tie, given.log.name
        said.append(
            f"at {name} the image is {1000 * tie.shift:.1f} ms late and turned by {tie.phase:.0f} "
            f"degrees, with a correlation of {tie.correlation:.2f}"
        )
        if not tie.holds:
            log.warning(
                "the tie to %s is not used. Its correlation is %.2f, where chance could give %.2f, "
                "and its phase is known to %.0f degrees: check the well's place, elevation and "
                "checkshots, or raise max_shift", name, tie.correlation, tie.chance, tie.errors[1],
            )  # fmt: skip
    good = [well for well in wells if well.tie.holds]
    weights = np.array([well.tie.errors[1] ** -2 for well in good])
    phase = float(
        np.angle(weights @ np.exp(1j * np.radians([w.tie.phase for w in good])), deg=True)
    )
    timed = weights * [well.has_checkshots for well in good]
    shift = float(timed @ [well.tie.shift for well in good] / (timed.sum() or 1))
    turns, deepens = (
        bool(good) and key is not False for key in (settings.zero_phase, settings.depths)
    )
    if turns:
        said.append(f"it is turned by {-phase:.0f} degrees and moved by {-1000 * shift + 0:.1f} ms")
    if deepens:
        said.append("its velocity gives the logs' depths")

    def corrected(traces: Floats, time: Axis) -> Floats:
        return rotated(traces, time.step, -phase, -shift)

    def operation(result: Migrated) -> Migrated:
        result = result.in_time(corrected) if turns else result
        # Whatever is left of a well's own shift, its events lie that much later than its log.
        left = (well.tie.shift * well.has_checkshots - shift * turns for well in good)
        moved = [replace(well, t=well.t + late) for well, late in zip(good, left, strict=True)]
        result = with_well_depths(result, moved) if deepens else result
        return replace(result, ties=(*result.ties, *(well.tie for well in wells)))

    return [Candidate("; ".join(said), operation)]


def _check(migrated: Migrated | None, settings: WellTieStep, earlier: Sequence[Entry]) -> None:
    if settings.wells is None:
        raise InputError("give it a well, as in {log: well.las, x: 1500}")
    for well in settings.wells:
        well.read(migrated)
        if migrated is not None:
            well.place(migrated.grid, migrated.provenance.cdps)


STEP = Step(
    "well_tie", WellTieStep,
    {"wells": [{"log": "well.las", "cdp": 240, "checkshots": "shots.txt"}]},
    _candidates, acts_on="image", check=_check,
)  # fmt: skip
