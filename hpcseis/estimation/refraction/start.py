"""The model that a refraction tomography starts from: the user's, or one made from the picks."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize

from hpcseis.core.arrays import Floats
from hpcseis.core.earth import SLOWEST_WAVE
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid, over_area
from hpcseis.estimation.refraction.mesh import Mesh
from hpcseis.estimation.refraction.picks import FirstBreaks
from hpcseis.estimation.refraction.stations import Stations
from hpcseis.medium.near_surface import at_points

_FEWEST_PICKS = 8
_CLASSES = 6  # classes of distance in each factor of e


class TooFewPicks(InputError):
    """There are not enough first breaks for a model."""


class GivenStart(NamedTuple):
    """A starting `velocity`. If it `follows_the_ground`, its z counts from there."""

    velocity: Field
    follows_the_ground: bool = False

    def on(self, mesh: Mesh) -> Floats:
        """The log slowness at a mesh's nodes."""
        velocity, places = over_area(self.velocity), mesh.grid.places[:, None]
        top = 0.0 if self.follows_the_ground else mesh.surface(places[:, 0])[:, None]
        points = np.broadcast_arrays(places.real, places.imag, top + mesh.depths)
        return -np.log(at_points(velocity, *points)).reshape(mesh.shape)

    def check(self, stations: Stations) -> None:
        """Refuse what is no velocity in depth, or lies elsewhere than the stations."""
        velocity = self.velocity
        if not isinstance(velocity, Field) or "".join(a.name for a in velocity.axes) not in (
            "xz",
            "xyz",
        ):
            raise InputError("the starting velocity must be a Field on x and z, or on x, y and z")
        if not np.all((velocity.values > SLOWEST_WAVE) & (velocity.values < np.inf)):
            raise InputError(
                f"the starting velocity must be finite and over {SLOWEST_WAVE:g} m/s everywhere: "
                "fill its gaps, and check its unit and any gradient"
            )
        if self.follows_the_ground:
            return
        grid, z = LateralGrid.leading(self.velocity.axes), self.velocity.axes[-1]
        points = stations.receivers
        places = points[:, 0] + 1j * points[:, 1] if grid.is_3d else points[:, 0]
        outside = grid.distance_outside(places) * (grid.x.n > 1)
        outside = np.hypot(outside, points[:, 2] - np.clip(points[:, 2], z.origin, z.last))
        if np.median(outside) > max(stations.interval, z.step):
            raise InputError(
                f"the starting velocity ({grid}; {z}) does not hold the receivers, which lie at "
                f"x = {points[:, 0].min():g} to {points[:, 0].max():g} m and about z = "
                f"{np.median(points[:, 2]):g} m: give it on their axes, where z is the depth "
                "under the datum"
            )


def time_distance_curve(picks: FirstBreaks) -> tuple[Floats, Floats, Floats]:
    """The median distance and the median time in each class of distance, and the class's weight."""
    used = picks.gives_slope & (picks.time > 0)
    is_spread = picks.stations.is_in_boreholes or len(np.unique(picks.distance[used])) > 1
    if used.sum() < _FEWEST_PICKS or not is_spread:
        raise TooFewPicks(
            f"only {used.sum()} first breaks can be used. Look at the shots with `hpcseis "
            "plot`: their first arrivals must not be muted, and their offsets must be right"
        )
    distance, time = picks.distance[used], picks.time[used]
    classes = np.unique(np.round(_CLASSES * np.log(distance)), return_inverse=True)[1]
    x, t = (np.array(ndimage.median(one, classes, np.unique(classes))) for one in (distance, time))
    return x, t, np.sqrt(np.bincount(classes) / t)


def level_start(picks: FirstBreaks, mesh: Mesh) -> Floats:
    """A log slowness that varies with depth alone (Herglotz 1907; Wiechert 1910).

    Between boreholes the rays need no gradient to find their way, and the start is uniform.
    """
    x, t, weight = time_distance_curve(picks)
    if picks.stations.is_in_boreholes:
        return np.full(mesh.shape, np.log(np.median(t / x)))
    # Sums of ramps that level off are the curves whose slope never rises.
    ramps = np.minimum(x[:, None], x) * weight[:, None]
    slopes = np.cumsum(optimize.nnls(ramps, t * weight, maxiter=100 * len(x))[0][::-1])[::-1]
    slopes = np.maximum(slopes, t[-1] / x[-1] / 3) * np.linspace(1.02, 0.98, len(x))
    ratios = np.maximum(slopes / slopes[:, None], 1)
    depths = np.arccosh(ratios) @ np.diff(x, prepend=0) / np.pi
    profile = np.interp(mesh.depths, depths, np.log(slopes))
    profile = ndimage.gaussian_filter1d(profile, 0.7) - 0.1 * mesh.depths / mesh.depth
    return np.tile(profile, (*mesh.grid.shape, 1))
