"""The step that balances an image from top to bottom."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field as Key
from pydantic import model_validator

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.flow.finishing.migrated import Migrated
from hpcseis.flow.step import Candidate, Entry, Step
from hpcseis.io.tables.processing import read_gains
from hpcseis.settings.switches import FlowStepSettings
from hpcseis.settings.tables import GivenTable, is_table
from hpcseis.signal.levelling import automatic_gain, vertical_gain


class ImageGainStep(FlowStepSettings):
    """Evens the image from top to bottom, alike in every column.

    Or give a `power` of time, a `table` of time and decibels, or a window of `agc` in seconds.
    """

    power: Annotated[float, Key(ge=-4, le=4)] | None = None
    table: GivenTable | None = None
    agc: Annotated[float, Key(gt=0, lt=20)] | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        """A bare name, or a list of rows, is the `table`."""
        return super().expand({"table": value} if is_table(value) else value)

    @model_validator(mode="after")
    def _has_one_form(self) -> "ImageGainStep":
        if len(self.given) > 1:
            raise ValueError("give one of `power`, `table` and `agc`; for more, list it again")
        return self


def _candidates(migrated: Migrated, facts: Migrated, settings: ImageGainStep) -> list[Candidate]:
    time, window = migrated.time, settings.agc
    gain: Floats
    if settings.power is not None:
        gain = (np.maximum(time.values, migrated.seconds) / (time.last / 2)) ** settings.power
        finding = f"samples are multiplied by t^{settings.power:g}"
    elif settings.table is not None:
        gain = 10 ** (np.interp(time.values, *read_gains(settings.table)) / 20)
        finding = "samples are scaled as the table says"
    else:
        image = migrated.image
        gain = vertical_gain(
            (image if image.axes[-1] == time else migrated.rays.stretched(image, time)).values
        )
        gain /= np.median(gain)
        finding = f"{window:g} s of gain control" if window else "the image is evened with time"

    def gained(traces: Floats, time: Axis) -> Floats:
        return automatic_gain(traces, time.step, window) if window else gain * traces

    def operation(result: Migrated) -> Migrated:
        if not window:
            return result.in_time(gained)
        # A gain for each trace would take the amplitudes' meaning from what has been derived.
        provenance = replace(result.provenance, is_gained=True)
        return replace(result.in_time(gained), derived=result.derived, provenance=provenance)

    return [Candidate(finding, operation)]


def _check(migrated: Migrated | None, settings: ImageGainStep, earlier: Sequence[Entry]) -> None:
    if settings.table is not None:
        read_gains(settings.table)


STEP = Step("gain", ImageGainStep, {"power": 1}, _candidates, acts_on="image", check=_check)
