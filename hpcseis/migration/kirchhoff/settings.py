"""The `pstm` and `psdm` sections."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, NonNegativeFloat, PositiveFloat, model_validator

from hpcseis.migration.angles import AskedAngleGathers
from hpcseis.rays.tables import Traveltimes
from hpcseis.settings.section import Settings, WidestAngle, example, switch_as_number

MAX_ANGLE, MAX_STRETCH = 70.0, 0.7  # the defaults, which the public functions show too


class KirchhoffSettings(Settings):
    """The keys that time and depth migration share."""

    max_angle: WidestAngle = MAX_ANGLE
    """The steepest dip imaged, in degrees. The taper starts at three quarters of it."""
    antialias: Annotated[NonNegativeFloat, BeforeValidator(switch_as_number)] = 1.0
    """Strength of anti-aliasing: 1 or true suits the trace spacing, and 0 or false turns it off."""
    max_stretch: PositiveFloat = MAX_STRETCH
    """Gathers are muted where the wavelet's stretch passes this share. Tapering starts at half."""
    gather_spacing: PositiveFloat | None = example(100, None)
    """Metres between the gathers kept. Default: 1/24 of the longest offset; in 3-D, 1/6."""
    offset_step: PositiveFloat | None = example(50, None)
    """Width of an offset class. Default: two shot intervals, if that leaves 24 to 128 classes;
    in 3-D, a quarter of an offset-vector tile or more. Gaussian beams on a line take 16 classes,
    or more if those would be wider than a wavelength."""


class PstmSettings(KirchhoffSettings):
    """The `pstm` section."""

    replacement_velocity: PositiveFloat | None = example(2000, None)
    """The velocity between the stations and the datum. Default: that at the top of the image."""


class PsdmSettings(KirchhoffSettings):
    """The `psdm` section."""

    max_stretch: PositiveFloat = 1.0
    """Gathers are muted where the wavelet's stretch passes this share. Tapering starts at half."""
    method: Literal["kirchhoff", "beams", "gaussian_beams", "auto"] = "kirchhoff"
    """kirchhoff follows one ray to each point. gaussian_beams images every arrival, and lowers
    noise. beams is kirchhoff after a stack over Fresnel zones, which lowers noise. auto, the
    default in task auto, takes gaussian_beams where rays cross, and otherwise kirchhoff."""
    traveltimes: Traveltimes = "eikonal"
    """eikonal: first arrivals. rays: strongest arrivals, with caustics; better under lenses."""
    radius_scale: PositiveFloat = 1.0
    """For both kinds of beams: scales the Fresnel radius. More lowers noise, but loses weak, short
    events."""
    slope_threshold: NonNegativeFloat = 2.0
    """For gaussian_beams: slant stacks fade out under this many times the noise's power. With 0
    every slope is carried down, and the migration is linear."""
    angle_gathers: AskedAngleGathers = example({"spacing": 250, "step": 3, "max": 60}, None)
    """For gaussian_beams: angle gathers in place of offset gathers. Give true, or their spacing in
    metres and angles in degrees."""
    aperture: PositiveFloat | None = example(3000, None)
    """How far a trace migrates from its midpoint, in metres. Default: 1.5 image depths."""
    table_spacing: PositiveFloat | None = example(100, None)
    """Metres between the surface points that get tables. Default: the length over which the
    velocity is smooth, and at least a wavelength; in 3-D, as far as the traveltimes allow."""

    @model_validator(mode="after")
    def _fits_the_method(self) -> "PsdmSettings":
        if self.angle_gathers and self.method != "gaussian_beams":
            raise ValueError("`angle_gathers` come from beams: set `method: gaussian_beams` too")
        return self
