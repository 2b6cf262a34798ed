"""The keys of a refraction job."""

from pydantic import model_validator

from hpcseis.estimation.refraction.settings import RefractionSettings
from hpcseis.job.common import Job
from hpcseis.job.data.section import DataSettings
from hpcseis.job.medium.velocity import VelocitySettings
from hpcseis.job.wavelet import WaveletSettings
from hpcseis.settings.section import usually


class RefractionJob(Job):
    """Refraction tomography: from raw shots to first breaks, a near-surface model and statics."""

    data: DataSettings | None = usually({"file": "shots.su"})
    """The shots, with their first arrivals. With refraction.picks they may be left out."""
    wavelet: WaveletSettings = WaveletSettings()
    """A `ricker`, a `file` or a `delay` says that the wavelet is centred. A hammer has none."""
    velocity: VelocitySettings | None = None
    """A starting model in depth. `top` and `gradient` count from the ground. Default: level layers
    from the slopes of the picks."""
    refraction: RefractionSettings = RefractionSettings()
    """The picks and their inversion."""

    @model_validator(mode="after")
    def _has_first_breaks(self) -> "RefractionJob":
        if self.data is None and self.refraction.picks is None:
            raise ValueError("give the shots as `data`, or their first breaks as refraction.picks")
        return self
