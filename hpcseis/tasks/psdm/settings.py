"""The keys of a psdm job."""

from hpcseis.job.common import DepthGridSettings, Job
from hpcseis.job.data.section import DataSettings
from hpcseis.job.kirchhoff import PsdmSettings
from hpcseis.job.medium.parameters import AnisotropySettings
from hpcseis.job.medium.velocity import VelocitySettings
from hpcseis.job.wavelet import WaveletSettings
from hpcseis.settings.section import example


class PsdmJob(Job):
    """Prestack Kirchhoff depth migration with true amplitudes: a stack and offset gathers."""

    data: DataSettings
    """The line, or the 3-D survey."""
    velocity: VelocitySettings = example({"top": 1500, "gradient": 0.6})
    """The interval velocity."""
    anisotropy: AnisotropySettings = AnisotropySettings()
    """VTI, on a line. A `velocity` in depth is then the vertical one, and one in time the NMO."""
    grid: DepthGridSettings = DepthGridSettings()
    """The image's axes. The velocity keeps its own, and if it has none the data choose."""
    wavelet: WaveletSettings = WaveletSettings()
    """Only `delay` matters to this task."""
    psdm: PsdmSettings = PsdmSettings()
    """The migration."""
