"""The keys of a refraction job."""

from hpcseis.estimation.refraction.settings import RefractionSettings
from hpcseis.job.common import Job
from hpcseis.job.data.section import DataSettings
from hpcseis.job.wavelet import WaveletSettings


class RefractionJob(Job):
    """Refraction tomography: from raw shots to first breaks, a near-surface model and statics."""

    data: DataSettings
    """The line, with its first arrivals."""
    wavelet: WaveletSettings = WaveletSettings()
    """Only `delay` matters to this task."""
    refraction: RefractionSettings = RefractionSettings()
    """The picks and their inversion."""
