"""The beams of a survey in one model: their velocity, their widths, and whether rays cross."""

import logging
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from hpcseis.core.arrays import Floats, spread_indices
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.core.geometry.survey import Survey, midpoints_of
from hpcseis.medium.model import Model
from hpcseis.migration.beams.migration import BeamMigration
from hpcseis.migration.beams.sections import BeamSection, BeamSections
from hpcseis.migration.beams.widths import BeamWidth, class_epsilons
from hpcseis.migration.beams.windows import stations_of
from hpcseis.migration.kirchhoff.depth.migration import without_detail
from hpcseis.migration.kirchhoff.depth.table_plan import SAME_SURFACE
from hpcseis.migration.kirchhoff.migration import Records
from hpcseis.migration.kirchhoff.section_imaging import SectionImaging
from hpcseis.migration.kirchhoff.settings import PsdmSettings
from hpcseis.rays.medium import Spline
from hpcseis.rays.smooth_volume import SmoothVolume
from hpcseis.rays.tracing import CAUSTICS, X, Z, downgoing_fan
from hpcseis.signal.spectrum import Band

log = logging.getLogger(__name__)

_FANS, _CROSSING_FANS = 7, 25  # along the survey: for the beams' widths, and to find caustics
_WIDER_IN_3D = 3.0  # beams start wider there, which saves windows and ends them only 30% wider
_STATIONS = 20_000  # traces whose stations show the ground's level and velocity
_NEAR_STATIONS = 8  # whose mean depth is the ground's level over a column


@dataclass(frozen=True, eq=False)
class Beams:
    """The velocity that a survey's beams see, and the loader that knows each class's width."""

    volume: SmoothVolume
    sections: BeamSections
    stations: Floats  # some from all over the survey, as rows of x, y and z
    settings: PsdmSettings

    @classmethod
    def plan(
        cls, imaging: SectionImaging, model: Model, band: Band, settings: PsdmSettings
    ) -> "Beams":
        """Smooth the model if it is rough, and trace the rays that give the Fresnel zones."""
        if model.thomsen:
            raise InputError(
                "psdm.method: gaussian_beams is for isotropic models: leave the method or the "
                "anisotropy out"
            )
        survey, classes, z = imaging.data.survey, imaging.classes, imaging.down
        speed, stations = model.median_velocity, _some_stations(survey)
        volume = SmoothVolume.of(model.velocity, wavelength := speed / band.centre)
        level = float(np.median(stations[..., 2]))
        deepest = min(z.last - level, speed * survey.time.last / 2)
        depth = max((max(z.origin - level, 0) + deepest) / 2, 2 * wavelength)
        offsets = classes.axis.values[classes.filled]
        time = 1.2 * float(np.hypot(depth, offsets.max())) / speed
        epsilons = class_epsilons(_starts(volume, stations, _FANS), offsets, depth, time)
        epsilons *= settings.radius_scale**2 * (_WIDER_IN_3D if survey.is_3d else 1)
        slowness = 1 / volume.least_velocity(stations.reshape(-1, 3))
        widths = {
            int(number): BeamWidth(float(epsilon), band, slowness, survey.is_3d)
            for number, epsilon in zip(classes.filled, epsilons, strict=True)
        }
        apart = abs(float(np.median(stations[:, 0, 2] - stations[:, 1, 2])))
        sections = BeamSections(
            imaging, widths, not survey.is_3d and apart < SAME_SURFACE * wavelength
        )
        return cls(volume, sections, stations.reshape(-1, 3), settings)

    @property
    def nearest(self) -> BeamWidth:
        """The beams of the shortest offsets."""
        return self.sections.widths[min(self.sections.widths)]

    def in_model(self, model: Model) -> "Beams":
        """Beams of unchanged widths that see a new model, such as the next of a tomography."""
        wavelength = model.median_velocity / self.nearest.band.centre
        return replace(self, volume=SmoothVolume.of(model.velocity, wavelength))

    def describe(self) -> None:
        """Log any smoothing, and the beams' width."""
        self.volume.describe()
        width = self.nearest
        log.info(
            "beams: %.0f m in half-width at %.3g Hz, from windows %.0f m apart, along %d slopes",
            2 * width.pair_deviation, width.band.centre, width.spacing, len(width.stack_slopes),
        )  # fmt: skip

    def migration(self, grid: LateralGrid) -> BeamMigration:
        """The migration onto some columns."""
        imaging, z = self.sections.imaging, self.sections.imaging.down
        smooth = without_detail(1 / self.volume.velocity, z)
        if not grid.is_3d:
            smooth = Field(smooth.values[:, 0], smooth.axes[::2])
        columns = np.column_stack([grid.places.real, grid.places.imag])
        count = min(_NEAR_STATIONS, len(self.stations))
        level = self.stations[KDTree(self.stations[:, :2]).query(columns, count)[1], 2].mean(axis=1)
        records = Records.of(imaging.data)
        return BeamMigration(grid, z, self.volume, smooth, level, self.settings, records)

    def compile(self) -> None:
        """Migrate one window, which compiles the kernels or loads them from the cache."""
        imaging = self.sections.imaging
        middle = imaging.grid[tuple(slice(n // 2, n // 2 + 1) for n in imaging.grid.shape)]
        (members,) = np.nonzero(imaging.classes.index == imaging.classes.filled[0])
        distance = np.abs(midpoints_of(imaging.data.survey, members) - middle.places)
        near = members[distance < distance.min() + 2 * self.nearest.spacing]
        found: list[BeamSection] = self.sections.load(near, 1)
        list(self.migration(middle).images([replace(s, windows=s.windows[:4]) for s in found]))


def share_past_caustics(model: Model, survey: Survey, z: Axis, frequency: float) -> float:
    """The share of the rays' paths, down to the end of `z`, that lies beyond a caustic."""
    volume = SmoothVolume.of(model.velocity, model.median_velocity / frequency)
    crossed = []
    for spline, x, depth in _starts(volume, _some_stations(survey), _CROSSING_FANS):
        points = downgoing_fan(spline, (x, depth), survey.time.last / 2)[0]
        # The stretch mute takes the wider rays out of the image.
        is_used = (points[:, Z] < z.last) & (np.abs(points[:, X] - x) < points[:, Z] - depth)
        crossed.append(points[is_used, CAUSTICS] > 0)
    found = np.concatenate(crossed)
    return float(found.mean()) if len(found) else 0.0


def _some_stations(survey: Survey) -> Floats:
    """The stations of traces from all over a survey, whatever their order in its files."""
    order = np.lexsort((survey.offset, midpoints_of(survey)))
    return stations_of(survey[order[spread_indices(len(order), _STATIONS)]], swaps=False)


def _starts(
    volume: SmoothVolume, stations: Floats, count: int
) -> list[tuple[Spline, float, float]]:
    """The vertical section, the x and the z of some midpoints from all over a survey."""
    midpoints = stations.mean(axis=1)[spread_indices(len(stations), count)].tolist()
    return [(volume.section(y), x, z) for x, y, z in midpoints]
