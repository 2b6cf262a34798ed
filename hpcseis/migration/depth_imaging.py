"""The common interface of depth migrations by rays, in 2-D and 3-D, and the choice between them."""

import logging
from typing import Protocol, TypeVar

from hpcseis.core.geometry.lateral import GivenAxes
from hpcseis.core.geometry.survey import Survey
from hpcseis.core.lazy_field import AnyField
from hpcseis.core.machine.resources import Estimate, Resources, Timing
from hpcseis.medium.model import Model
from hpcseis.migration.beams.imaging import BeamImaging
from hpcseis.migration.beams.plan import share_past_caustics
from hpcseis.migration.kirchhoff.depth.line_imaging import LineImaging
from hpcseis.migration.kirchhoff.depth.volume_imaging import VolumeImaging
from hpcseis.migration.kirchhoff.section_imaging import SectionImaging
from hpcseis.migration.kirchhoff.settings import PsdmSettings
from hpcseis.parallel.context import Context
from hpcseis.signal.data import Data
from hpcseis.signal.spectrum import Band

log = logging.getLogger(__name__)

_CROSSING = 0.01  # the share of the rays past a caustic from which beams image better
Planned = TypeVar("Planned", bound="DepthImaging")


class DepthImaging(Protocol):
    """A planned depth migration, in two dimensions or three."""

    @property
    def imaging(self) -> SectionImaging:
        """The survey's offset classes, and the image's grid."""

    @property
    def settings(self) -> PsdmSettings:
        """The settings, with their defaults filled in."""

    def describe(self) -> None:
        """Log the migration's traveltime tables, or its beams."""

    def estimate(self, resources: Resources, has_folder: bool = True) -> Estimate:
        """The memory and the work. Without a folder, nothing can wait on disk."""

    def timing(self, resources: Resources) -> Timing:
        """Estimate the run time from one table and a few of the traces."""

    def run(self, context: Context) -> dict[str, AnyField]:
        """The stack, the gathers and the model, on the root."""


def plan_depth_imaging(
    data: Data, band: Band, model: Model, given: GivenAxes, settings: PsdmSettings
) -> DepthImaging:
    """The depth migration of a line, or of a 3-D survey."""
    settings = with_method(settings, data.survey, band, model, given)
    if settings.method == "gaussian_beams":
        return described(BeamImaging.plan(data, band, model, given, settings))
    kind = VolumeImaging if data.survey.is_3d else LineImaging
    return described(kind.plan(data, band, model, given, settings))


def with_method(
    settings: PsdmSettings, survey: Survey, band: Band, model: Model, given: GivenAxes
) -> PsdmSettings:
    """The settings with a method in place of `auto`: Gaussian beams, if rays cross."""
    if settings.method != "auto":
        return settings
    if model.thomsen or settings.traveltimes == "rays":
        return settings.resolved(method="kirchhoff")
    share = share_past_caustics(model, survey, given.down or model.z, band.centre)
    method = "gaussian_beams" if share > _CROSSING else "kirchhoff"
    log.info("method: %s, since %.1f%% of the rays' paths lie past a caustic", method, 100 * share)
    return settings.resolved(method=method)


def described(migration: Planned) -> Planned:
    """Log a planned migration's tables or beams and its aperture, and return it."""
    migration.describe()
    log.info("aperture: %g m", migration.settings.aperture)
    return migration
