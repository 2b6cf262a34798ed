"""The keys of an auto job."""

from typing import Annotated, Literal

from pydantic import BeforeValidator

from hpcseis.estimation.mva.settings import MvaSettings
from hpcseis.estimation.refraction.settings import RefractionSettings
from hpcseis.estimation.tomography.settings import TomographySettings
from hpcseis.flow.finishing.settings import FinishSettings
from hpcseis.flow.settings import ProcessSettings
from hpcseis.job.common import DepthGridSettings, Job
from hpcseis.job.data.section import DataSettings
from hpcseis.job.medium.parameters import AnisotropySettings, with_wave_parameters
from hpcseis.job.medium.velocity import VelocitySettings
from hpcseis.job.wavelet import WaveletSettings
from hpcseis.migration.kirchhoff.settings import PsdmSettings, PstmSettings
from hpcseis.migration.rtm.settings import RtmSettings
from hpcseis.settings.section import Settings, example, switch_as_section
from hpcseis.tasks.fwi import FwiJobSettings
from hpcseis.tasks.lsm import LsmSettings
from hpcseis.wave.settings import WaveSettings

_ON_REQUEST = BeforeValidator(switch_as_section)


class AutoSettings(Settings):
    """The `auto` section."""

    refraction: bool | None = example(True, None)
    """Find the near surface from first breaks, for statics and for the start of FWI. Default: if
    there is FWI, or the shots of a land line show a slow layer and have no uphole times."""
    process: bool = True
    """Begin with task process, which leaves clean data as they are."""
    tomography: bool = True
    """Refine the velocity in depth by reflection tomography, where the data of a line allow it."""
    fwi: bool | None = example(True, None)
    """Refine the velocity by waveform inversion. Default: if there is an `fwi` section."""
    keep_fwi: bool = False
    """Use the inverted velocity even if it leaves the gathers in depth less flat."""
    migration: Literal["psdm", "rtm", "lsm"] | None = example("rtm", None)
    """psdm, rtm or lsm. Default: lsm or rtm if there is such a section, else psdm."""
    finish: bool | None = example(False, None)
    """End with task finish. Default: for a line's Kirchhoff image, or with a `finish` section."""


@with_wave_parameters
class AutoJob(Job):
    """From raw shots to a depth image: processing, velocity in time and in depth, migration."""

    data: DataSettings
    """The line, or the 3-D survey."""
    auto: AutoSettings = AutoSettings()
    """Which steps to take."""
    refraction: RefractionSettings = RefractionSettings()
    """The first breaks and their inversion."""
    process: ProcessSettings = ProcessSettings()
    """The processing of the raw shots."""
    velocity: VelocitySettings | None = None
    """A starting RMS velocity, as for mva. Without one, the scan finds it."""
    anisotropy: AnisotropySettings = AnisotropySettings()
    """VTI, on a line. The velocity analysis measures eta; `delta` or `markers` fix the depths."""
    grid: DepthGridSettings = DepthGridSettings()
    """The grid of the steps in depth."""
    wavelet: WaveletSettings = WaveletSettings()
    """For fwi, rtm and lsm. Default: zero-phase, from the data's spectrum."""
    pstm: PstmSettings = PstmSettings()
    """The time migration in the velocity analysis."""
    mva: MvaSettings = MvaSettings()
    """The velocity analysis. Here its parameter is the interval velocity by default."""
    tomography: TomographySettings = TomographySettings()
    """The reflection tomography."""
    psdm: PsdmSettings = PsdmSettings()
    """The Kirchhoff depth migration, which always runs, for its gathers."""
    wave: WaveSettings = WaveSettings()
    """The wave engine."""
    fwi: Annotated[FwiJobSettings | None, _ON_REQUEST] = None
    """The inversion. Default here: estimate the source, and fit the lower part of the band."""
    rtm: Annotated[RtmSettings | None, _ON_REQUEST] = None
    """Reverse-time migration, also within lsm. Here the direct wave is muted by default."""
    lsm: Annotated[LsmSettings | None, _ON_REQUEST] = None
    """Least-squares migration."""
    finish: FinishSettings = FinishSettings()
    """The finishing of the image, and its ties to wells."""
