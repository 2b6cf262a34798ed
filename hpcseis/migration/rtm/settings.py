"""The `rtm` section."""

from typing import Annotated, Literal

from pydantic import Field as Key
from pydantic import NonNegativeFloat

from hpcseis.core.geometry.survey import Survey, refuse_3d
from hpcseis.migration.angles import AskedAngleGathers
from hpcseis.migration.rtm.conditions import CONDITIONS
from hpcseis.settings.section import (
    Settings,
    WidestAngle,
    example,
    one_or_more_of,
)

DirectWave = Literal["keep", "subtract", "mute"]


class PreparationSettings(Settings):
    """The keys of the `rtm` section that task lsm has too."""

    max_angle: WidestAngle | None = example(60, None)
    """Mutes reflection angles past this, with a taper from four fifths of it. Default: none."""
    direct_wave: DirectWave = "subtract"
    """subtract removes the modelled direct wave, scaled to fit. mute zeroes each trace until that
    wave has passed, which suits field data. keep leaves it in."""
    spread_taper: NonNegativeFloat | None = example(200, None)
    """Metres over which traces fade at a spread's ends. Default: two wavelengths."""
    source_taper: NonNegativeFloat | None = example(100, None)
    """Metres over which a shot's image fades towards its source. Default: one wavelength."""


class RtmSettings(PreparationSettings):
    """The `rtm` section."""

    conditions: Annotated[tuple[str, ...], one_or_more_of(CONDITIONS)] = ("true_amplitude",)
    """Any of correlation, illumination, laplacian, decomposition, poynting and true_amplitude,
    from one pair of propagations; and for elastic waves pp and ps, which are then the default if
    there are inline geophones. The first is also the dataset `image`."""
    q_compensation: Annotated[float, Key(ge=0, le=50)] = 30.0
    """With `q`, the most that any frequency is amplified to make up for its loss, in decibels. At 0
    only the dispersion is undone, and the image is attenuated twice."""
    angle_gathers: AskedAngleGathers = example({"spacing": 250, "step": 3, "max": 60}, None)
    """Angle gathers: true, or their spacing in metres and angles in degrees. Default: none."""

    def refuse_directions(self, survey: Survey) -> None:
        """Refuse in 3-D what needs the waves' directions, which are found on lines alone."""
        asked = {
            "the condition poynting": "poynting" in self.conditions,
            "rtm.max_angle": self.max_angle,
            "rtm.angle_gathers": self.angle_gathers,
        }
        for name in filter(asked.get, asked):
            refuse_3d(survey, name)
