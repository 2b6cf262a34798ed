"""Other velocities than a model's that the semblance panels would support."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats, smooth_step
from hpcseis.medium.water import WaterLayer
from hpcseis.picking import scan
from hpcseis.picking.competing_multiples import without_multiples
from hpcseis.picking.sampling import Sampling

_NEARBY = 4  # windows; the sigma of the mean of a semblance
_FAINT = 0.01  # the floor under that mean, as a share of the panel's peak
_PEAK = 5  # trials and windows, among which an event is the strongest
_MISSED = 0.2  # share of the panel's peak, from which an event that is missed contradicts a pick
_STRONG = (0.4, 0.8)  # shares of the panel's peak, from which a missed event counts, and in full


class Rivals(NamedTuple):
    """What speaks against a model, as (place, window)."""

    distance: Floats  # by how much a rival's log RMS velocity differs from the model's
    missed: Floats  # 1 beside a strong event that the model does not stack, and else 0


def find_rivals(
    panels: Floats, velocities: Floats, rms: Floats, water: WaterLayer | None, sampling: Sampling
) -> Rivals:
    """The rivals of a model's `rms`, in (place, velocity, window) panels.

    One rival is the path that a scan finds on its own. Another is any strong event that is faster
    than the model, since a multiple would be slower.
    """
    places = sampling.grid[sampling.scanned].places
    primaries = without_multiples(panels, velocities, sampling, places, water)[0]
    paths, found = scan.local_paths(primaries, velocities, sampling, places), []
    for path, own, place in zip(paths, rms, places, strict=True):
        panel = np.maximum(scan.pooled(panels, places, place, sampling.spread), 0)
        panel /= panel.max() or 1
        missed = (panel - _along(own, panel, velocities)) * (
            panel == ndimage.maximum_filter(panel, _PEAK)
        )
        weight = smooth_step((missed - _STRONG[0]) / (_STRONG[1] - _STRONG[0]))
        faster = weight * np.maximum(np.log(velocities[:, None] / own), 0)
        of_events = ndimage.maximum_filter1d(faster.max(axis=0), _PEAK)
        of_path = _of_path(path.rms, own, panel, velocities) if path.is_found else 0
        is_missed = ndimage.maximum_filter1d(missed.max(axis=0) > _MISSED, 3)
        found.append([np.maximum(of_path, of_events), is_missed])
    return Rivals(*np.swapaxes(found, 0, 1))


def _along(rms: Floats, panel: Floats, velocities: Floats) -> Floats:
    return np.array([np.interp(at, velocities, one) for at, one in zip(rms, panel.T, strict=True)])


def _of_path(path: Floats, rms: Floats, panel: Floats, velocities: Floats) -> Floats:
    """A path counts as far as it stacks as well as the model does."""
    of_path, of_model = (
        ndimage.gaussian_filter1d(_along(one, panel, velocities), _NEARBY) + _FAINT
        for one in (path, rms)
    )
    return np.abs(np.log(path / rms)) * np.minimum(of_path / of_model, 1) ** 2
