"""The keys of a refraction job."""

from pydantic import NonNegativeInt, PositiveFloat

from hpcseis.estimation.refraction.inversion import RefractionOptions
from hpcseis.job.common import Job
from hpcseis.job.data.section import DataSettings
from hpcseis.job.wavelet import WaveletSettings
from hpcseis.settings.section import JobPath, Settings, VelocityBounds, example


class RefractionSettings(Settings):
    """The `refraction` section."""

    picks: JobPath | None = example("picks.txt", None)
    """First breaks to invert, as the task writes them or as rows of shot, receiver and seconds.
    Default: they are picked."""
    iterations: NonNegativeInt = RefractionOptions.iterations
    """The most steps of the inversion."""
    depth: PositiveFloat | None = example(30, None)
    """Of the model under the ground, in metres. Default: 0.3 times the greatest offset."""
    smoothness: PositiveFloat = RefractionOptions.smoothness
    """More gives a smoother model, and a looser fit."""
    bounds: VelocityBounds = RefractionOptions.bounds
    """In m/s."""

    def options(self) -> RefractionOptions:
        """The same keys as the inversion takes them."""
        return RefractionOptions(**self.model_dump(exclude={"picks"}))


class RefractionJob(Job):
    """Refraction tomography: from raw shots to first breaks, a near-surface model and statics."""

    data: DataSettings
    """The line, with its first arrivals."""
    wavelet: WaveletSettings = WaveletSettings()
    """Only `delay` matters to this task."""
    refraction: RefractionSettings = RefractionSettings()
    """The picks and their inversion."""
