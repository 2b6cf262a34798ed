"""The keys of an lsm job."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, NonNegativeFloat, PositiveFloat, PositiveInt

from hpcseis.job.rtm import PreparationSettings
from hpcseis.job.shot_job import ShotJob
from hpcseis.migration.least_squares.point_spread import Window
from hpcseis.migration.rtm.conditions import CONDITIONS
from hpcseis.settings.section import JobPath, Settings, example, one_of


class LsmSettings(Settings):
    """The `lsm` section."""

    condition: Annotated[str, one_of(CONDITIONS)] = "true_amplitude"
    """The imaging condition, as in rtm, of the data and of the functions."""
    spacing: PositiveFloat | None = example(250, None)
    """Metres between the functions. Default: one and a half wavelengths."""
    lattices: Annotated[
        Literal[1, 4], BeforeValidator(lambda count: {"1": 1, "4": 4}.get(str(count), count))
    ] = 4
    """4 staggered ones, each twice as wide as `spacing`; or 1, which needs twice the spacing."""
    window: Window = "wide"
    """wide: tapered halfway to the next function of the lattice. nuttall: Albano's narrow
    rule. none: cut at a quarter of the lattice's step."""
    damping: NonNegativeFloat | None = example(0.2, None)
    """As a share of the local gain. Default: from how well the functions explain the image."""
    iterations: PositiveInt = 30
    """Of conjugate gradients. They propagate nothing."""
    functions: JobPath | None = example("out/lsm/result.h5", None)
    """An earlier result, whose image and functions are solved again without any propagation."""


class LsmJob(ShotJob):
    """Least-squares migration by point-spread functions: a sharper image, as dv/v."""

    rtm: PreparationSettings = PreparationSettings()
    """The migration of the data and of the lattices."""
    lsm: LsmSettings = LsmSettings()
    """The functions, and the solve."""
