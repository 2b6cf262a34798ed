"""Why a velocity analysis is unsure where it is, and what the job could still change to help."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from hpcseis.estimation.mva.deviations import Evidence
from hpcseis.estimation.mva.gathers.residual_moveout import SURE
from hpcseis.estimation.mva.settings import MvaSettings
from hpcseis.estimation.mva.uncertainty import Uncertainty
from hpcseis.estimation.verdict.record import Advice, Region
from hpcseis.estimation.verdict.regions import region_of, regions_of

_OF_MULTIPLES = {"follows_multiples", "multiples_remain"}
_WORTH_A_WORD = 0.3  # share of the area between the reflections that is unsure, or of the events
_CAUSES = {
    "weak_reflections": ("gaps", "halves", "incoherence"),
    "curved_events": ("remaining", "start"),
    "not_hyperbolic": ("offsets", "top"),
    "lateral_change": ("lateral",),
    "far_from_the_datum": ("datum",),
}


@dataclass(frozen=True)
class Restraints:
    """What has kept an analysis from the flattest gathers, and so can be eased."""

    settings: MvaSettings
    is_raw: bool  # whether the shots still have their first arrivals
    is_processed: bool  # whether their headers state a mute, as processing leaves them
    touches_bounds: bool
    hit_the_limit: bool
    has_few_knots: bool  # fewer than by default

    def freer_search(self) -> list[Advice]:
        """The first of the job's own settings that may have kept the search from the answer."""
        settings = self.settings
        offered = {
            "use_the_scan": not settings.scan,
            "widen_the_bounds": self.touches_bounds and settings.bounds is not None,
            "more_knots": self.has_few_knots,
        }
        return [Advice(code) for code, applies in offered.items() if applies][:1]

    def better_search(self) -> list[Advice]:
        """A `freer_search`, or else a longer one if the job has cut it short."""
        is_short = self.hit_the_limit and self.settings.iterations < MvaSettings().iterations
        return self.freer_search() or ([Advice("more_iterations")] if is_short else [])

    def remedy(self, findings: list[Advice]) -> list[Advice]:
        """The one change that is most likely to help, of those that the job has not made."""
        codes = {one.code for one in findings}
        if codes & _OF_MULTIPLES and not self.is_processed:
            return [Advice("remove_multiples")]
        if self.touches_bounds and self.settings.bounds is not None:
            return [Advice("widen_the_bounds")]
        if not findings or "picks_disagree" in codes:
            return []
        if codes & {"curved_events", "lateral_change"} and self.better_search():
            return self.better_search()
        if self.is_raw:
            return [Advice("process_first")]
        return [Advice("give_picks")] if self.settings.picks is None else []


def doubts(
    evidence: Evidence, uncertainty: Uncertainty, multiples_from: float | None
) -> list[Advice]:
    """The findings that keep a verdict from being good, however small the uncertainty is."""
    found, grid = [], uncertainty.grid
    if evidence.picks is not None and evidence.contradicted.any():
        names = evidence.picks.names[evidence.contradicted]
        found.append(Advice("picks_disagree", count=len(names), first_name=str(names[0])))
    if evidence.multiples_below is not None:
        found.append(Advice("follows_multiples", time=evidence.multiples_below))
    elif multiples_from is not None:
        found.append(Advice("multiples_remain", time=multiples_from))
    if (is_under := np.isfinite(evidence.jump_times)).any():
        axes = grid[grid.around(is_under)].axes
        extent = {axis.name: [axis.origin, axis.last] for axis in axes}
        time = np.median(evidence.jump_times[is_under])
        found.append(Advice("hidden_by_a_body", time=time, extent=extent))
    return found


def left_curved(evidence: Evidence) -> list[Advice]:
    """A finding if much of the clear events' energy is not flat, among the flat ones or not."""
    residual, sampling = evidence.residual, evidence.sampling
    clear = residual.energy * residual.evidence * residual.semblance**2
    if np.sum(clear * ~residual.is_flat) <= _WORTH_A_WORD * clear.sum():
        return []
    is_curved = sampling.grid.unflattened((residual.evidence >= SURE) & ~residual.is_flat)
    largest = regions_of(is_curved, (*sampling.grid.axes, sampling.windows))[:1]
    return [Advice("curved_events", region=_ranges(one)) for one in largest]


def why_less_sure(uncertainty: Uncertainty) -> list[Advice]:
    """The largest part of the uncertainty where it is not small, if that is much of the area."""
    poor = uncertainty.is_seen & (uncertainty.grades < 2)
    if poor.sum() <= _WORTH_A_WORD * uncertainty.is_seen.sum():
        return []

    def share(cause: str) -> float:
        variance = sum(uncertainty.parts[name] ** 2 for name in _CAUSES[cause])
        return float(np.mean((variance / uncertainty.rms**2)[poor]))

    axes = *uncertainty.grid.axes, uncertainty.windows
    largest = regions_of(uncertainty.grid.unflattened(poor), axes)[0]
    return [Advice(max(_CAUSES, key=share), region=_ranges(largest))]


def extrapolated(uncertainty: Uncertainty) -> Advice:
    """The times and places beyond which no reflection holds the velocity."""
    grid, windows = uncertainty.grid, uncertainty.windows
    box = ndimage.find_objects(grid.unflattened(uncertainty.is_seen).astype(int))[0]
    extent = _ranges(region_of(box, (*grid.axes, windows)))
    first, last = extent.pop("t")
    return Advice("extrapolated", first=first, last=last, extent=extent)


def _ranges(region: Region) -> dict[str, list[float]]:
    return {name: list(ends) for name, ends in vars(region).items() if ends is not None}
