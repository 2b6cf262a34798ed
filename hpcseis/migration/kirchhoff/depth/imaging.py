"""The common interface of 2-D and 3-D depth migration, and the choice between them."""

import logging
from typing import Protocol, TypeVar

from hpcseis.core.geometry.lateral import GivenAxes
from hpcseis.core.lazy_field import AnyField
from hpcseis.core.machine.resources import Estimate, Resources, Timing
from hpcseis.medium.model import Model
from hpcseis.migration.kirchhoff.depth.line_imaging import LineImaging
from hpcseis.migration.kirchhoff.depth.volume_imaging import VolumeImaging
from hpcseis.migration.kirchhoff.section_imaging import SectionImaging
from hpcseis.migration.kirchhoff.settings import PsdmSettings
from hpcseis.parallel.context import Context
from hpcseis.signal.data import Data
from hpcseis.signal.spectrum import Band

log = logging.getLogger(__name__)

Planned = TypeVar("Planned", bound="DepthImaging")


class TraveltimeTables(Protocol):
    """The plan of the traveltime tables that a depth migration reads."""

    @property
    def bytes(self) -> float:
        """The memory of all the tables."""

    def describe(self) -> None:
        """Log the tables' number and size."""


class DepthImaging(Protocol):
    """A planned depth migration, in two dimensions or three."""

    @property
    def imaging(self) -> SectionImaging:
        """The survey's offset classes, and the image's grid."""

    @property
    def tables(self) -> TraveltimeTables:
        """The plan of the migration's traveltime tables."""

    @property
    def settings(self) -> PsdmSettings:
        """The settings, with their defaults filled in."""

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
    kind = VolumeImaging if data.survey.is_3d else LineImaging
    return described(kind.plan(data, band, model, given, settings))


def described(migration: Planned) -> Planned:
    """Log a planned migration's tables and aperture, and return it."""
    migration.tables.describe()
    log.info("aperture: %g m", migration.settings.aperture)
    return migration
