"""The keys of a process job."""

from hpcseis.flow.settings import ProcessSettings
from hpcseis.job.common import Job
from hpcseis.job.data.section import DataSettings
from hpcseis.job.wavelet import WaveletSettings


class ProcessJob(Job):
    """From raw shots to data.su, ready for any task, with statics, a velocity and a stack."""

    data: DataSettings
    """The raw line."""
    wavelet: WaveletSettings = WaveletSettings()
    """Only `delay` matters to this task, and it holds for data.su too."""
    process: ProcessSettings = ProcessSettings()
    """The steps."""
