"""The keys of an auto job."""

from typing import Annotated, Literal

from pydantic import BeforeValidator

from hpcseis.flow.settings import ProcessSettings
from hpcseis.job.common import DepthGridSettings, Job
from hpcseis.job.data.section import DataSettings
from hpcseis.job.inversion import FwiSettings
from hpcseis.job.kirchhoff import PsdmSettings, PstmSettings
from hpcseis.job.medium.parameters import AnisotropySettings, DensitySettings
from hpcseis.job.medium.velocity import VelocitySettings
from hpcseis.job.mva import MvaSettings
from hpcseis.job.rtm import RtmSettings
from hpcseis.job.wave import WaveSettings
from hpcseis.job.wavelet import WaveletSettings
from hpcseis.settings.section import Settings, example, switch_as_section
from hpcseis.tasks.lsm.settings import LsmSettings
from hpcseis.tasks.refraction.settings import RefractionSettings
from hpcseis.tasks.tomography.settings import TomographySettings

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
    migration: Literal["psdm", "rtm", "lsm"] | None = example("rtm", None)
    """psdm, rtm or lsm. Default: lsm or rtm if there is such a section, else psdm."""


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
    """On a line. The velocity analysis measures eta, and `delta` or `markers` fix the depths."""
    density: DensitySettings | None = example("gardner", None)
    """For fwi, rtm and lsm: kg/m3 in any form of a velocity, or gardner. Default: constant."""
    grid: DepthGridSettings = DepthGridSettings()
    """Of the steps in depth."""
    wavelet: WaveletSettings = WaveletSettings()
    """For fwi, rtm and lsm. Default: zero-phase, from the data's spectrum."""
    pstm: PstmSettings = PstmSettings()
    """The time migration in the velocity analysis."""
    mva: MvaSettings = MvaSettings()
    """The velocity analysis. Here its parameter is the interval velocity, unless told."""
    tomography: TomographySettings = TomographySettings()
    """The reflection tomography."""
    psdm: PsdmSettings = PsdmSettings()
    """The Kirchhoff depth migration, which always runs, for its gathers."""
    wave: WaveSettings = WaveSettings()
    """The wave engine."""
    fwi: Annotated[FwiSettings | None, _ON_REQUEST] = None
    """The inversion. Here it estimates the source and ends within its band, unless told."""
    rtm: Annotated[RtmSettings | None, _ON_REQUEST] = None
    """Reverse-time migration, also within lsm. Here the direct wave is muted, unless told."""
    lsm: Annotated[LsmSettings | None, _ON_REQUEST] = None
    """Least-squares migration."""
