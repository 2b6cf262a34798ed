"""The last part of a velocity analysis: the velocity's uncertainty, and the verdict."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from hpcseis.core.arrays import Floats, interpolate
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.lazy_field import AnyField, LazyField, ValuesOn, held
from hpcseis.estimation.constraints import HeldPicks
from hpcseis.estimation.mva.advice import (
    Restraints,
    doubts,
    extrapolated,
    left_curved,
    why_less_sure,
)
from hpcseis.estimation.mva.deviations import Evidence
from hpcseis.estimation.mva.eta import TOO_SHORT, eta_advice, velocity_error
from hpcseis.estimation.mva.first_model import semblance_panels
from hpcseis.estimation.mva.flattening import Flattening
from hpcseis.estimation.mva.gathers.image_gathers import ImageGathers
from hpcseis.estimation.mva.gathers.residual_moveout import residual_moveout
from hpcseis.estimation.mva.jumps import jump_times
from hpcseis.estimation.mva.multiples import multiple_generator
from hpcseis.estimation.mva.rivals import Rivals, find_rivals
from hpcseis.estimation.mva.uncertainty import Uncertainty
from hpcseis.estimation.mva.verdict import are_reflections, graded
from hpcseis.estimation.verdict.record import Advice, Verdict
from hpcseis.medium.in_time.splines import SplineModel
from hpcseis.migration.kirchhoff.section_imaging import SectionImaging
from hpcseis.parallel.context import Context
from hpcseis.picking import scan
from hpcseis.picking.sampling import Sampling
from hpcseis.picking.shot_contents import shot_contents
from hpcseis.signal.data import Data
from hpcseis.signal.shot_reading import ShotReader

log = logging.getLogger(__name__)

_NEAR_BOUND = 0.03  # share of a bound, within which the velocity is the bound's and not the data's


@dataclass(frozen=True, eq=False)
class Assessment:
    """Judges the `model` that a `flattening` has ended with, on the root."""

    model: SplineModel
    flattening: Flattening
    restraints: Restraints
    imaging: SectionImaging
    sampling: Sampling
    picks: HeldPicks | None
    datum_shift: float

    def run(self, gathers: ImageGathers, context: Context) -> tuple[Verdict, dict[str, AnyField]]:
        """The verdict, and the datasets of the uncertainty and the semblance."""
        model, sampling, first = self.model, self.sampling, self.flattening.first
        velocities, panels = first.velocities, first.panels
        if velocities is None or panels is None or self._has_eta:
            bounds = scan.bounds_around(self._by_window(model.rms))
            velocities = scan.trial_velocities(*bounds, scan.COARSE_RATIO)
            panels = semblance_panels(gathers, velocities, model, context)
        evidence = self._evidence(gathers, panels, velocities)
        uncertainty = evidence.uncertainty()
        uncertainty = replace(
            uncertainty, is_seen=uncertainty.is_seen & self._is_free(evidence.rms)
        )
        verdict = self._with_eta(self._judged(evidence, uncertainty), evidence)
        if self.restraints.touches_bounds:
            log.warning("the model touches mva.bounds: widen them, or raise mva.smoothness")
        if first.multiples_from is not None:
            log.warning(
                "multiples remain from %.3g s on, and the scan has passed them over",
                first.multiples_from,
            )
        if verdict.status != "good":
            _warn(verdict.headline)
        if verdict.status == "failed":
            uncertainty = replace(uncertainty, is_seen=np.zeros_like(uncertainty.is_seen))
        semblance = _on_regular_axes(panels, velocities, sampling, self.imaging.down)
        return verdict, {**self._fields(uncertainty), "semblance": semblance}

    @property
    def _has_eta(self) -> bool:
        """Whether eta was estimated."""
        return self.flattening.eta_search is not None

    def _by_window(self, values_on: ValuesOn) -> Floats:
        grid, t, windows = self.sampling.grid, self.sampling.t, self.sampling.windows
        return interpolate(values_on(grid, t), t.values, windows.values, 1)

    def _evidence(self, gathers: ImageGathers, panels: Floats, velocities: Floats) -> Evidence:
        model, sampling, grid = self.model, self.sampling, self.sampling.grid
        rms, scanned = self._by_window(model.rms), grid[sampling.scanned]
        residual = residual_moveout(gathers.parabola_sums(model), rms, sampling)
        at_panels = rms[grid.numbers(sampling.scanned)]
        rivals = find_rivals(panels, velocities, at_panels, model.water, sampling)
        return Evidence(
            sampling,
            rms,
            self._by_window(model.interval),
            residual,
            rivals=Rivals(*(scanned.resampled(one, grid) for one in rivals)),
            floor_times=model.water.time_at(grid.places) if model.water else np.zeros(grid.n),
            jump_times=jump_times(gathers.ungained_stack(model), residual, model.water, sampling),
            multiples_below=multiple_generator(panels, velocities, at_panels, sampling),
            eta_error=velocity_error(residual, rms, sampling) if self._has_eta else None,
            picks=self.picks,
            datum_shift=self.datum_shift,
        )

    def _is_free(self, rms: Floats) -> np.ndarray:
        least, greatest = self.flattening.first.bounds
        if self.model.water:  # the bounds apply to the splines, and not to the water above them
            least = min(least, 0.9 * self.model.water.velocity)
        return (rms > (1 + _NEAR_BOUND) * least) & (rms < (1 - _NEAR_BOUND) * greatest)

    def _judged(self, evidence: Evidence, uncertainty: Uncertainty) -> Verdict:
        restraints, measured = self.restraints, self.sampling.measured
        found = doubts(evidence, uncertainty, self.flattening.first.multiples_from)
        is_graded = uncertainty.grades > 0
        # A body's top is itself a reflection, though it only borders on the graded windows.
        is_graded[:, 1:] |= is_graded[:, :-1] & np.isfinite(evidence.jump_times)[:, None]
        if not are_reflections(evidence.residual, is_graded, measured):
            return Verdict("failed", advice=tuple(self._why_failed(evidence, found)))
        verdict, advice = graded(uncertainty, measured), why_less_sure(uncertainty)
        if restraints.better_search() and (curved := left_curved(evidence)):
            found, advice = found + curved, []
        advice = found + advice + restraints.remedy(found + advice)
        if self.flattening.has_dropped_start:
            advice.append(Advice("start_replaced"))
        status = "partial" if found else verdict.status
        return replace(verdict, status=status, advice=(*advice, extrapolated(uncertainty)))

    def _why_failed(self, evidence: Evidence, found: list[Advice]) -> list[Advice]:
        """The cause of a failure, any other findings that bear on it, and a remedy."""
        restraints, fault = self.restraints, plain_fault(self.imaging.data)
        to_process = [Advice("process_first")] if restraints.is_raw else []
        if fault is not None and fault.code == "traces_out_of_order":
            return [fault]
        # Faint reflections can hide in what looks like noise, so the job's own settings come first.
        if fault is not None and not restraints.freer_search():
            return [fault, *to_process] if fault.code == "only_surface_waves" else [fault]
        lines_up = are_reflections(
            evidence.residual, evidence.residual.is_flat, self.sampling.measured
        )
        cause = Advice("moveout_out_of_bounds" if lines_up else "no_flat_reflection")
        others = [one for one in found if one.code != "hidden_by_a_body"]
        return [
            cause,
            *others,
            *(restraints.freer_search() or to_process or restraints.better_search()),
        ]

    def _with_eta(self, verdict: Verdict, evidence: Evidence) -> Verdict:
        """The verdict, with what the search for anisotropy has found."""
        scanned, is_failed = self.flattening.scanned_eta, verdict.status == "failed"
        if self._has_eta and is_failed:
            return verdict
        if self._has_eta or self.restraints.settings.eta is True:
            advice = TOO_SHORT
            if self._has_eta:
                advice = eta_advice(evidence.residual, evidence.rms, self.sampling)
            if advice == TOO_SHORT:
                _warn(str(advice))
            return replace(verdict, advice=(*verdict.advice, advice))
        if is_failed or not (scanned and scanned.is_anisotropic):
            return verdict
        _warn(str(advice := Advice("anisotropic", eta=scanned.eta)))
        return replace(verdict, status="partial", advice=(advice, *verdict.advice))

    def _fields(self, uncertainty: Uncertainty) -> dict[str, AnyField]:
        def in_speed(relative: Floats, velocity_on: ValuesOn) -> ValuesOn:
            return lambda grid, t: uncertainty.on(relative, grid, t) * velocity_on(grid, t)

        def on_the_image(values_on: ValuesOn, *unit: str) -> AnyField:
            return held(LazyField.computed(values_on, self.imaging.grid, self.imaging.down, *unit))

        of_interval = in_speed(uncertainty.interval, self.model.interval)
        return {
            "uncertainty": on_the_image(in_speed(uncertainty.rms, self.model.rms), "m/s"),
            "interval_uncertainty": on_the_image(of_interval, "m/s"),
            "determined": on_the_image(lambda grid, t: uncertainty.grades_at(grid, t.values[None])),
            **uncertainty.fields(),
        }


def plain_fault(data: Data) -> Advice | None:
    """The cause of a failure, if a few of the shots show it plainly."""
    found = shot_contents(ShotReader(data.without_gain()).sample())
    return None if found is None else Advice(found)


def _warn(sentence: str) -> None:
    log.warning("%s", sentence[0].lower() + sentence[1:-1])


def _on_regular_axes(panels: Floats, velocities: Floats, sampling: Sampling, t: Axis) -> Field:
    count = 2 * len(velocities)
    velocity = Axis("trial_velocity", count, float(np.ptp(velocities)) / (count - 1), velocities[0])
    values = interpolate(np.maximum(panels, 0).astype(np.float32), velocities, velocity.values, 1)
    places = sampling.grid[sampling.scanned].prefixed("panel")
    return places.field(interpolate(values, sampling.windows.values, t.values, 2), velocity, t)
