"""The keys of a psdm job."""

from typing import Literal

from pydantic import PositiveFloat

from hpcseis.job.common import DepthGridSettings, Job
from hpcseis.job.data import DataSettings
from hpcseis.job.settings import example
from hpcseis.job.velocity import VelocitySettings
from hpcseis.job.wavelet import WaveletSettings
from hpcseis.rays.tables import Traveltimes
from hpcseis.tasks.section_imaging import KirchhoffSettings


class PsdmSettings(KirchhoffSettings):
    max_stretch: PositiveFloat = 1.0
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
    """Metres between the surface points that get tables. Default: one wavelength."""


class PsdmJob(Job):
    """Prestack Kirchhoff depth migration with true amplitudes: a stack and offset gathers."""

    data: DataSettings
    """The line."""
    velocity: VelocitySettings = example({"top": 1500, "gradient": 0.6})
    """The interval velocity."""
    grid: DepthGridSettings = DepthGridSettings()
    """The image's axes. The velocity keeps its own, and if it has none the data choose."""
    wavelet: WaveletSettings = WaveletSettings()
    """Only `delay` matters to this task."""
    psdm: PsdmSettings = PsdmSettings()
    """The migration."""
