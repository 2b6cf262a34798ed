"""The `pstm` and `psdm` sections."""

from typing import Annotated, Literal, TypeVar

from pydantic import BeforeValidator, NonNegativeFloat, PositiveFloat

from hpcseis.core.survey import SourceKind
from hpcseis.migration.kirchhoff.depth.line_imaging import DepthOptions
from hpcseis.migration.kirchhoff.migration import MigrationOptions
from hpcseis.rays.tables import Traveltimes
from hpcseis.settings.section import Settings, WidestAngle, example, switch_as_number

Section = TypeVar("Section", bound="KirchhoffSettings")


class KirchhoffSettings(Settings):
    """The keys that time and depth migration share."""

    max_angle: WidestAngle = MigrationOptions.max_angle
    """The steepest dip imaged, in degrees. The taper starts at three quarters of it."""
    antialias: Annotated[NonNegativeFloat, BeforeValidator(switch_as_number)] = 1.0
    """Strength of anti-aliasing: 1 or true is what the trace spacing asks, 0 or false is none."""
    max_stretch: PositiveFloat = MigrationOptions.max_stretch
    """Gathers are muted where a wavelet grows by this share. The taper starts at half of it."""
    gather_spacing: PositiveFloat | None = example(100, None)
    """Metres between the gathers kept. Default: 1/24 of the longest offset; in 3-D, 1/6."""
    offset_step: PositiveFloat | None = example(50, None)
    """Width of an offset class. Default: two shot intervals, if that leaves 24 to 128 classes;
    in 3-D, a quarter of an offset-vector tile or more."""

    def resolved_by(self: Section, chosen: MigrationOptions) -> Section:
        """These settings, with the defaults that a plan has chosen."""
        return self.resolved(**{key: getattr(chosen, key) for key, _ in self})


class PstmSettings(KirchhoffSettings):
    """The `pstm` section."""

    replacement_velocity: PositiveFloat | None = example(2000, None)
    """Between the stations and the datum. Default: the velocity at the top of the image."""

    def options(self, source: SourceKind) -> MigrationOptions:
        """The same keys as the migration takes them."""
        return MigrationOptions(source, **dict(self))


class PsdmSettings(KirchhoffSettings):
    """The `psdm` section."""

    max_stretch: PositiveFloat = DepthOptions.max_stretch
    """Gathers are muted where a wavelet grows by this share. The taper starts at half of it."""
    method: Literal["kirchhoff", "beams"] = "kirchhoff"
    """beams first stacks along the reflections over their Fresnel zones, which lowers noise."""
    traveltimes: Traveltimes = "eikonal"
    """eikonal: first arrivals. rays: the strongest, with their caustics; better under lenses."""
    radius_scale: PositiveFloat = 1.0
    """For beams: multiplies the Fresnel radius. Wider trades weak, short events for less noise."""
    aperture: PositiveFloat | None = example(3000, None)
    """Metres from its midpoint that a trace reaches. Default: 1.5 times the image's depth."""
    table_spacing: PositiveFloat | None = example(100, None)
    """Metres between the surface points that get tables. Default: the length over which the
    velocity is smooth, and at least a wavelength; in 3-D, as far as the traveltimes allow."""

    def options(self, source: SourceKind) -> DepthOptions:
        """The same keys as the migration takes them."""
        return DepthOptions(source, **dict(self))
