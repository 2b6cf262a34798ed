"""The `rtm` section."""

from collections.abc import Mapping
from typing import Annotated, TypeVar

from pydantic import BeforeValidator, NonNegativeFloat, PositiveFloat
from pydantic import Field as Key

from hpcseis.core.axis import Axis
from hpcseis.core.survey import SourceKind, Survey, refuse_3d
from hpcseis.migration.rtm.conditions import CONDITIONS, Condition
from hpcseis.migration.rtm.correlator import AngleGathers
from hpcseis.migration.rtm.line_migration import tapers
from hpcseis.migration.rtm.reverse_time import DirectWave, RtmOptions
from hpcseis.settings.section import (
    Settings,
    WidestAngle,
    example,
    one_or_more_of,
    switch_as_section,
)
from hpcseis.wave.engine import Engine

Section = TypeVar("Section", bound="PreparationSettings")


class PreparationSettings(Settings):
    """The keys of the `rtm` section that task lsm has too."""

    max_angle: WidestAngle | None = example(60, None)
    """Mutes reflection angles past this in the images, from four fifths of it. Default: none."""
    direct_wave: DirectWave = "subtract"
    """subtract: the modelled one, scaled to fit. mute: all until it has passed, for field data.
    keep: nothing."""
    spread_taper: NonNegativeFloat | None = example(200, None)
    """Metres over which traces fade at a spread's ends. Default: two wavelengths."""
    source_taper: NonNegativeFloat | None = example(100, None)
    """Metres over which a shot's image fades towards its source. Default: one wavelength."""

    def options(
        self, conditions: Mapping[str, Condition], source: SourceKind, engine: Engine
    ) -> RtmOptions:
        """The same keys as the migration takes them, with defaults that suit the engine."""
        spread_taper, source_taper = tapers(engine, self.spread_taper, self.source_taper)
        return RtmOptions(
            conditions, source, self.direct_wave, spread_taper, source_taper, self.max_angle,
            self._gathers(engine.x),
        )  # fmt: skip

    def resolved_by(self: Section, chosen: RtmOptions) -> Section:
        """These settings, with the tapers that were chosen."""
        return self.resolved(spread_taper=chosen.spread_taper, source_taper=chosen.source_taper)

    def _gathers(self, x: Axis) -> AngleGathers | None:
        return None


class AngleGatherSettings(Settings):
    """The metres between angle gathers, and the step and the end of their angles."""

    spacing: PositiveFloat | None = None
    step: Annotated[float, Key(ge=0.1, le=45)] = 3.0
    max: Annotated[float, Key(gt=0, le=90)] = 60.0


class RtmSettings(PreparationSettings):
    """The `rtm` section."""

    conditions: Annotated[tuple[str, ...], one_or_more_of(CONDITIONS)] = ("true_amplitude",)
    """Any of correlation, illumination, laplacian, decomposition, poynting and true_amplitude,
    from one pair of propagations. The first is also the dataset `image`."""
    angle_gathers: Annotated[AngleGatherSettings | None, BeforeValidator(switch_as_section)] = (
        example({"spacing": 250, "step": 3, "max": 60}, None)
    )
    """true, or metres between gathers and their angles in degrees. Default: none."""

    def refuse_directions(self, survey: Survey) -> None:
        """Refuse in 3-D what needs the waves' directions, which are found on lines alone."""
        asked = {
            "the condition poynting": "poynting" in self.conditions,
            "rtm.max_angle": self.max_angle,
            "rtm.angle_gathers": self.angle_gathers,
        }
        for name in filter(asked.get, asked):
            refuse_3d(survey, name)

    def _gathers(self, x: Axis) -> AngleGathers | None:
        if (asked := self.angle_gathers) is None:
            return None
        return AngleGathers.along(
            x, asked.spacing, Axis.covering("angle", 0, asked.max, asked.step)
        )
