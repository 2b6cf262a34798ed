"""The keys of a tomography job."""

from typing import Annotated

from pydantic import AfterValidator, NonNegativeInt, PositiveFloat
from pydantic import Field as Key

from hpcseis.estimation.tomography.reflection import TomographyOptions
from hpcseis.job.common import DepthGridSettings, Job
from hpcseis.job.data.section import DataSettings
from hpcseis.job.kirchhoff import PsdmSettings
from hpcseis.job.medium.parameters import AnisotropySettings
from hpcseis.job.medium.velocity import VelocitySettings
from hpcseis.job.wavelet import WaveletSettings
from hpcseis.settings.section import JobPath, Settings, VelocityBounds, example


class TomographySettings(Settings):
    """The `tomography` section."""

    iterations: NonNegativeInt = TomographyOptions.iterations
    """The most changes of the model that are tried."""
    tolerance: Annotated[float, Key(ge=0, lt=1)] = TomographyOptions.tolerance
    """The smoothing is halved when a change adds less than this share to the flatness."""
    smoothing: (
        Annotated[
            tuple[PositiveFloat, PositiveFloat], AfterValidator(lambda pair: tuple(sorted(pair)))
        ]
        | None
    ) = example([100, 800], None)
    """The finest and the widest sigma of a change along the beds, in metres; across them it is a
    third of that. Default: from 0.6 wavelengths to a fifth of the spread."""
    bounds: VelocityBounds | None = example([1400, 5500], None)
    """In m/s. Default: 0.6 times the start's least velocity, and 1.5 times its greatest."""
    fixed_above: float | None = example(200, None)
    """Nothing above this depth changes, such as water. Default: the sea floor in each column."""
    near_surface: JobPath | None = example("out/refraction/result.h5", None)
    """A result of task refraction, which replaces the start as deep as its rays go."""

    def options(self) -> TomographyOptions:
        """The same keys as the tomography takes them."""
        return TomographyOptions(**self.model_dump(exclude={"near_surface"}))


class TomographyJob(Job):
    """Reflection tomography: from a starting velocity to one in which depth gathers are flat."""

    data: DataSettings
    """The line, without surface waves or multiples."""
    velocity: VelocitySettings = example({"top": 1500, "gradient": 0.6})
    """The start, such as a result of task mva."""
    anisotropy: AnisotropySettings = AnisotropySettings()
    """VTI, on a line. A `velocity` in depth is then the vertical one, and one in time the NMO."""
    grid: DepthGridSettings = DepthGridSettings()
    """The axes of the results. The model that is changed is the whole start."""
    wavelet: WaveletSettings = WaveletSettings()
    """Only `delay` matters to this task."""
    psdm: PsdmSettings = PsdmSettings()
    """The migrations."""
    tomography: TomographySettings = TomographySettings()
    """The iterations."""
