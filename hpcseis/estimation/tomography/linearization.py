"""From migrated gathers to the linear equations for a change of the model."""

from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.estimation.tomography.depth_gathers import DepthGathers, Migrated
from hpcseis.estimation.tomography.dips import Dips
from hpcseis.estimation.tomography.reflection_rays import Equations, RayModel, equations
from hpcseis.estimation.tomography.update import MoveoutSystem
from hpcseis.estimation.tomography.verdict import GatherFits
from hpcseis.medium.regridding import smoothed
from hpcseis.parallel.threads import thread_map
from hpcseis.picking.moveout_picks import pick_moveout
from hpcseis.rays.tables import Surface

_REACH = 0.12  # the greatest moveout that is searched for, as a share of the depth
_STEEPEST_PICK = np.radians(55)


class Linearized(NamedTuple):
    """A rank's equations, with the dips of the whole image and the fit of every gather."""

    system: MoveoutSystem
    dips: Dips
    fits: GatherFits


def linearize(
    gathers: DepthGathers, migrated: Migrated, velocity: Field, grid: tuple[Axis, Axis]
) -> Linearized:
    """Pick each rank's gathers, and trace their rays on a `grid`. This is collective."""
    survey, (x, z), wavelength = gathers.imaging.data.survey, grid, gathers.wavelength
    smooth = smoothed(velocity, wavelength / 4)
    along = np.append(survey.source_x, survey.receiver_x)
    stations = Surface.through(along, np.append(survey.source_z, survey.receiver_z), x.step)
    surface = np.interp(x.values, stations.x.values, stations.z)
    ends = along.min() - wavelength, along.max() + wavelength
    rays = RayModel.of(smooth.resampled(x, z), surface, *ends)
    dips = Dips.of(migrated.stack, wavelength)
    dip, coherence = dips.on(gathers.x, gathers.z)
    in_image = smooth.resampled(gathers.x, gathers.z).values / gathers.frequency / 2
    own = range(gathers.x.n)[gathers.own]

    def traced(row: int) -> tuple[Equations, Floats, list[float]]:
        column, place = own[row], float(gathers.x.values[own[row]])
        below, lengths = gathers.z.values - np.interp(place, x.values, surface), in_image[column]
        reach = np.clip(_REACH * below, lengths, 4 * lengths)
        rows = gathers.is_picked
        gather, live = migrated.gathers[row, rows], migrated.live[row, rows]
        picks = pick_moveout(gather, live, gathers.offsets[rows], gathers.z, lengths, reach)
        at = np.rint((picks.z - gathers.z.origin) / gathers.z.step).astype(int)
        is_usable = coherence[column, at] * (np.abs(dip[column, at]) < _STEEPEST_PICK)
        picks = picks._replace(weight=picks.weight * is_usable[:, None])
        found = equations(rays, place, picks, dip[column, at])
        return found, lengths[at], _fit(found, lengths[at], picks.z)

    found = list(thread_map(traced, range(len(own)), gathers.team.threads))
    lengths = np.concatenate([np.zeros(0), *(one[1] for one in found)])
    fits = [fit for part in gathers.team.all_gather([one[2] for one in found]) for fit in part]
    system = MoveoutSystem([one[0] for one in found], lengths, grid, gathers.team)
    return Linearized(system, dips, GatherFits(*np.transpose(fits)))


def _fit(found: Equations, wavelengths: Floats, depths: Floats) -> list[float]:
    weight = found.weight**2
    if not weight.any():
        return [np.nan] * 3
    strong = depths[weight.sum(axis=1) > 0.25 * weight.sum(axis=1).max()]
    moveout = np.average(np.abs(found.residual) / wavelengths[:, None], weights=weight)
    return [float(moveout), strong.min(), strong.max()]
