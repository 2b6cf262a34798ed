"""The keys of an lsrtm job."""

from typing import Literal

from pydantic import NonNegativeInt

from hpcseis.estimation.waveform.lsrtm import LsrtmOptions
from hpcseis.job.inversion import InversionSettings
from hpcseis.job.medium.perturbation import PerturbationSettings
from hpcseis.job.shot_job import ShotJob
from hpcseis.migration.rtm.reverse_time import DirectWave
from hpcseis.settings.section import example


class LsrtmSettings(InversionSettings):
    """The `lsrtm` section."""

    iterations: NonNegativeInt = LsrtmOptions.iterations
    """The most. Each costs about two migrations."""
    optimizer: Literal["cgls", "lbfgs", "cg", "descent"] = "cgls"
    """cgls needs no line search; the others are those of fwi. With `batch` or `encoding` the
    default is lbfgs."""
    direct_wave: DirectWave = "subtract"
    """subtract: the background's traces, scaled to fit, from shots that hold them. mute: leave
    the direct wave's time out of the fit, for field data. keep: nothing."""
    true_perturbation: PerturbationSettings | None = example(
        {"velocity": {"builtin": "basin"}}, None
    )
    """To report errors against, given as model.perturbation is."""

    def options(self) -> LsrtmOptions:
        """The same keys as the migration takes them."""
        keys = self.model_dump(exclude={"true_perturbation"})
        if (self.batch or (self.encoding or 1) > 1) and "optimizer" not in self.model_fields_set:
            keys["optimizer"] = "lbfgs"
        return LsrtmOptions(**keys)


class LsrtmJob(ShotJob):
    """Least-squares RTM: the perturbation dv/v whose scattered field fits the shots."""

    lsrtm: LsrtmSettings = LsrtmSettings()
    """The inversion."""
