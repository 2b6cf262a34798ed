"""How well a near-surface model fits its first breaks, and how far its depths can be trusted."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.earth import FASTEST_OUTCROP, SATURATED_SOIL
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.estimation.refraction.contours import Contour, is_seen, main_contours, top_and_bottom
from hpcseis.estimation.refraction.inversion import Fit, RefractionInversion
from hpcseis.estimation.refraction.layers.interpretation import Interpretation, is_distinct
from hpcseis.estimation.refraction.picks import FirstBreaks
from hpcseis.estimation.refraction.triggers import lead_on_time_zero, time_at_the_source
from hpcseis.estimation.tomography.verdict import runs_as_regions
from hpcseis.estimation.verdict.record import Advice, Region, Verdict
from hpcseis.estimation.verdict.regions import regions_of

METHOD = "refraction tomography"
_MOST_MISFIT = 0.1  # the median residual, as a share of the median time
_MOST_MISPLACED = 0.25  # share of the traces
_EARLY = 10.0  # errors of a pick by which the waves may seem to leave their sources early
_ODD_DEPTH = 0.25  # share of the longest offset by which a station may lie off the ground
_TOO_SLOW = 80.0  # m/s: P waves are hardly this slow in any soil
_POOR_START = 2.0  # the smooth model's misfit over the layers', from which its start is to blame
_ON_FLOOR = 0.3  # share of the picks' times that may be spent in the model's lowest layer
_REFRACTED = 0.2  # the intercept of the nearest picks, as a share of their time
_FEWEST_REVERSED, _ENOUGH_REVERSED = 0.25, 0.85  # shares of the line, between the outermost shots
_NOT_LAYERED = 1.5  # the greatest unfitness of layers
_CONTRADICTED, _NEAR_ENOUGH = 2.5, 0.1  # a borehole's miss: in its errors, and over its depth


def judged(
    inversion: RefractionInversion,
    is_misplaced: np.ndarray,
    fit: Fit,
    fields: Mapping[str, Field],
    layers: Interpretation | None,
) -> Verdict:
    """The verdict on the model of a `fit`, which has these `fields` and `layers`.

    `is_misplaced` marks the traces of the shots whose times contradict their positions.
    """
    picks = inversion.picks
    kept = picks.is_picked
    off = np.abs(picks.time - fit.times)[kept]
    fitted, share = float(np.mean(off < 2 * picks.error[kept])), float(kept.mean())
    misfit = float(np.median(off) / np.median(picks.time[kept]))
    of_geometry = list(_faults_of_geometry(picks, is_misplaced))
    doubts = [
        *_faults_of_layout(picks, fit),
        *(_faults_of_layers(inversion, layers) if layers else ()),
    ]
    if (
        is_misplaced.mean() > _MOST_MISPLACED
        or share < 0.3
        or fitted < 0.5
        or misfit > _MOST_MISFIT
    ):
        why = Advice("too_few_fitted", fitted=fitted, picked=share)
        if misfit > _MOST_MISFIT:
            why = Advice("picks_missed", misfit=misfit)
        return Verdict("failed", advice=tuple(of_geometry or (*doubts, why)), method=METHOD)
    doubts = of_geometry + doubts
    if share <= 0.7 or fitted <= 0.85:
        doubts.append(Advice("mend_picks", fitted=fitted, picked=share))
    grid, reach = LateralGrid.leading(fields["velocity"].axes), fields["base"] - fields["surface"]
    is_lit, is_reversed = reach.values > 0, np.ones(grid.shape, bool)
    if picks.stations.is_in_boreholes:
        advice = [*doubts, *_velocities(fields), Advice("between_boreholes")]
    else:
        is_reversed = grid.unflattened(picks.beyond_the_shots(grid.places) < grid.x.step)
        advice = [*doubts, *(_bedrock(layers) if inversion.settings.layers != 1 else ())]
        if is_reversed[is_lit].mean() < _ENOUGH_REVERSED and not grid.is_3d:
            first, last = picks.outermost_shots
            advice.append(Advice("unreversed", first=first, last=last))
        advice += [*_velocities(fields), *_contours(fields), *_unmeasured_soil(picks)]
        advice.append(Advice("not_unique"))
    rough = _regions(is_lit, fields)
    if doubts or is_reversed[is_lit].mean() < _FEWEST_REVERSED:
        return Verdict("partial", (), rough, tuple(advice), METHOD)
    is_deep = reach.values >= np.median(reach.values[is_lit]) / 2
    well = _regions(is_lit & is_reversed & is_deep, fields)
    return Verdict("good", well, rough, tuple(advice), METHOD)


def _regions(flags: np.ndarray, fields: Mapping[str, Field]) -> tuple[Region, ...]:
    """The flagged columns as boxes, from the ground to the rays' usual depth."""
    top, base, axes = fields["surface"].values, fields["base"].values, fields["base"].axes
    if len(axes) == 1 or not flags.any():
        return runs_as_regions(flags, axes[0].values, top, base)
    z = float(np.median(top[flags])), float(np.median(base[flags]))
    return tuple(replace(region, z=z) for region in regions_of(flags, axes))


def _faults_of_geometry(picks: FirstBreaks, is_misplaced: np.ndarray) -> Iterator[Advice]:
    stations, shots = picks.stations, picks.survey.shots
    if not stations.is_in_boreholes:
        reach = max(_ODD_DEPTH * np.abs(picks.survey.offset).max(), stations.interval)
        end, row = np.unravel_index(np.abs(stations.burial).argmax(), stations.burial.shape)
        if abs(depth := stations.burial[end, row]) > reach:
            x = (stations.sources, stations.receivers)[end][row, 0]
            side = "under" if depth > 0 else "over"
            yield Advice(
                "odd_height", station=("shot", "receiver")[end], x=x, by=abs(depth), side=side
            )
            return
    if count := sum(bool(is_misplaced[shot[0]]) for shot in shots):
        yield Advice("wrong_geometry", count=count, shots=len(shots))
    used = picks.gives_slope & (picks.time > 0)
    if (speed := float(np.median(picks.distance[used] / picks.time[used]))) > FASTEST_OUTCROP:
        yield Advice("too_fast", speed=speed)
    if (lead := lead_on_time_zero(picks)) > _EARLY * np.median(picks.error[used]):
        yield Advice("before_time_zero", lead=1e3 * lead)


def _faults_of_layout(picks: FirstBreaks, fit: Fit) -> Iterator[Advice]:
    if picks.stations.is_in_boreholes:
        return
    if len(picks.survey.shots) < 3:
        yield Advice("few_shots")
    spent = fit.time_spent(picks.is_picked)
    if spent[..., -1].sum() > _ON_FLOOR * spent.sum():
        yield Advice("thin_model")


def _faults_of_layers(inversion: RefractionInversion, layers: Interpretation) -> Iterator[Advice]:
    fit = layers.fit
    if (soil := np.median(fit.velocity(fit.receivers)[0])) < _TOO_SLOW:
        yield Advice("too_slow", speed=soil)
    if not (fit.start.is_wet or is_distinct(fit)):
        yield Advice("indistinct_layers")
    if inversion.settings.water_table and not fit.start.is_wet:
        yield Advice("no_room_for_water")
    least = max(_POOR_START * layers.rms, float(np.median(fit.picks.error)))
    if inversion.given is not None and layers.smooth_rms > least:
        yield Advice("poor_start", layers=1e3 * layers.rms, tomogram=1e3 * layers.smooth_rms)


def _unmeasured_soil(picks: FirstBreaks) -> Iterator[Advice]:
    """Advice if the nearest picks are not direct waves, which lie on a line through time zero."""
    distance = picks.distance[picks.gives_slope]
    near = picks.gives_slope & (picks.distance <= distance.min() + picks.stations.interval / 2)
    least = max(_REFRACTED * np.median(picks.time[near]), 2 * np.median(picks.error[near]))
    if time_at_the_source(picks) > least:
        yield Advice("unmeasured_soil", offset=picks.distance[near].mean())


def _bedrock(layers: Interpretation | None) -> Iterator[Advice]:
    """The layers and the bedrock's depth under the receivers, and any reason to doubt them."""
    if layers is None:
        yield Advice("no_boundary")
        return
    fit, places = layers.fit, layers.fit.receivers
    speeds, depth = np.median(fit.velocity(places), axis=1).tolist(), fit.depth(places)
    error = np.median(layers.uncertainty(places))
    yield Advice("bedrock", speeds=speeds, depths=_usual_range(depth), error=error)
    if SATURATED_SOIL[0] < speeds[-1] < SATURATED_SOIL[1]:
        yield Advice("water_table")
    for rival in layers.rivals:
        depths = _usual_range(rival.depth(places))
        yield Advice("hidden_water" if rival.start.is_wet else "third_layer", depths=depths)
    if layers.unfitness > _NOT_LAYERED:
        yield Advice("not_layered", layers=1e3 * layers.rms, tomogram=1e3 * layers.smooth_rms)
    if (holes := fit.boreholes) is not None:
        allowed = np.maximum(_CONTRADICTED * holes.error, _NEAR_ENOUGH * holes.depth)
        missed = np.abs(fit.depth(holes.places) - holes.depth) / allowed
        if missed.max() > 1:
            worst = missed.argmax()
            found = fit.depth(holes.places)[worst]
            yield Advice(
                "borehole_missed", row=int(worst) + 1, given=holes.depth[worst], found=found
            )


def _usual_range(depths: Floats) -> list[float]:
    return list(np.quantile(depths, [0.05, 0.95]))


def _velocities(fields: Mapping[str, Field]) -> Iterator[Advice]:
    """The tomogram's typical uncertainty, and its range of velocity."""
    if (seen := is_seen(fields)).any():
        share = np.median((fields["uncertainty"].values / fields["velocity"].values)[seen])
        yield Advice("point_uncertainty", share=share)
        top, bottom = top_and_bottom(fields)
        yield Advice("velocity_range", top=top, bottom=bottom)


def _contours(fields: Mapping[str, Field]) -> Iterator[Advice]:
    columns = is_seen(fields).sum(axis=-1).ravel() > 1
    if depths := [_typical_depths(one, columns) for one in main_contours(fields)]:
        yield Advice("contour_depths", contours=depths)


def _typical_depths(contour: Contour, columns: np.ndarray) -> dict[str, float | None]:
    least, likely, most = (float(np.median(one[columns])) for one in contour[1:])
    deepest = most if np.isfinite(most) else None
    return {"speed": contour.speed, "least": least, "likely": likely, "most": deepest}
