"""Reverse-time migration (RTM) of one shot."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.lateral import Slices
from hpcseis.core.survey import SourceKind, receivers_of, sources_of
from hpcseis.migration.rtm import shot_preparation as prepare
from hpcseis.migration.rtm.conditions import (
    Condition,
    Sums,
    rate_illuminations,
)
from hpcseis.migration.rtm.correlator import AngleGathers, Correlator
from hpcseis.migration.rtm.shot_weights import (
    below_source,
    clear_of_receivers,
    image_taper,
    midpoint_coverage,
)
from hpcseis.wave.engine import Engine, ShotSolver

DirectWave = Literal["keep", "subtract", "mute"]


@dataclass(frozen=True)
class RtmOptions:
    """The keys of a job's `rtm` section, with the conditions looked up and the tapers chosen."""

    conditions: Mapping[str, Condition]
    source: SourceKind = "line"
    direct_wave: DirectWave = "subtract"
    spread_taper: float = 0.0
    source_taper: float = 0.0
    max_angle: float | None = None
    gathers: AngleGathers | None = None

    @property
    def planes(self) -> int:
        """A snapshot's planes: the field, and if needed the two parts of its direction."""
        return 3 if "poynting" in self.conditions or self.max_angle or self.gathers else 1

    @property
    def illuminations(self) -> list[str]:
        """The sums of the source's energy that the conditions are divided by."""
        specular = any(one.illumination == "specular" for one in self.conditions.values())
        return ["energy", "rate", "specular"] if specular else ["energy"]


# Each part of a shot's result by name, with the rows of the whole that it belongs to.
ShotImages = dict[str, tuple[Slices | Integers, Floats]]


def migrate_shot(
    shot: ShotSolver,
    traces: Floats,
    options: RtmOptions,
    memory: float,
    condition: Callable[[Floats], Floats] = lambda traces: traces,
    scatterers: Sequence[Floats] = (),
) -> ShotImages:
    """Migrate one shot's recorded `traces`, applying `condition` after the direct wave has gone.

    What each of `scatterers` would record is migrated too, with the same source field and under
    the first condition. Those images are the part "scattered", as (x, scatterer, z).
    """
    needs = {need for one in options.conditions.values() for need in one.needs}
    own = {one.needs[0]: one.product for one in options.conditions.values() if one.product}
    correlator = Correlator(shot, needs | {"energy"}, options.max_angle, options.gathers, own)
    source = shot.source_field(everywhere=True, with_rate=correlator.needs_rate)
    # Directions and the Hilbert transform reach into the boundaries.
    domain, is_plain = shot.domain, correlator.planes == 1 and "hilbert" not in needs
    region = domain.snapped(domain.inner) if is_plain else domain.medium.whole
    replay = shot.store_source_wavefield(
        source, correlator.capture, memory, correlator.planes, region
    )
    records = [_prepared(shot, traces, replay.traces, options, condition)]
    records += [_prepared(shot, shot.born(one), None, options, condition) for one in scatterers]
    products = {need for need in needs if "energy" not in need}
    correlators = [
        correlator,
        *(Correlator(shot, products, options.max_angle, None, own) for _ in scatterers),
    ]
    # The Hilbert transform reads far past the source's wavefront.
    confined_to = None if "hilbert" in needs else source
    pairs = [
        (one, shot.extrapolated_field(record, confined_to, one.needs_rate))
        for one, record in zip(correlators, records, strict=True)
    ]
    for step, snapshot in replay:
        for one, receiver in pairs:
            receiver.advance_to(receiver.steps - 1 - step)
            one.correlate(step, snapshot, source, receiver)
    for _, receiver in pairs:
        shot.check_finite(receiver)
    sums, *scattered = (one.integrals(source, receiver) for one, receiver in pairs)
    images = _images(shot, sums, scattered, options)
    if options.gathers is not None:
        weight = image_taper(shot, options.source_taper)[correlator.gather_columns, None]
        gathers = shot.regridding.depths_only().interpolated(weight * sums["gathers"])
        images["gathers"] = correlator.gather_numbers, gathers
    return images


def _images(
    shot: ShotSolver, sums: Sums, scattered: Sequence[Sums], options: RtmOptions
) -> ShotImages:
    domain, cone, clear = shot.domain, below_source(shot), clear_of_receivers(shot)

    def image(condition: Condition, of: Sums) -> Floats:
        weight = clear * cone if condition.illumination == "specular" else clear
        return weight * condition.image(of, domain.model.velocity)

    parts = {f"images/{name}": image(one, sums) for name, one in options.conditions.items()}
    parts["energy"] = sums["energy"]
    if "specular" in options.illuminations:
        rates = rate_illuminations(sums, midpoint_coverage(shot, options.spread_taper))
        parts |= {name: cone * rate for name, rate in rates.items()}
    taper = image_taper(shot, options.source_taper)
    onto_model = shot.regridding.interpolated
    parts = {name: onto_model(taper * part, "images/" in name) for name, part in parts.items()}
    if scattered:
        first = next(iter(options.conditions.values()))
        parts["scattered"] = np.stack(
            [onto_model(taper * image(first, one)) for one in scattered], axis=1
        )
    return {name: (shot.columns, part) for name, part in parts.items()}


def compile_kernels(engine: Engine, options: RtmOptions) -> None:
    """Migrate a moment of silence on a corner of the model."""
    gathers = options.gathers and replace(options.gathers, columns=slice(0, 1))
    shot = engine.in_miniature().shot(0)
    compiled = {name: one for name, one in options.conditions.items() if not one.product}
    options = replace(options, conditions=compiled, gathers=gathers)
    migrate_shot(shot, np.zeros((1, 2), np.float32), options, np.inf)
    engine.compile()


def _prepared(
    shot: ShotSolver,
    traces: Floats,
    modelled_steps: Floats | None,
    options: RtmOptions,
    condition: Callable[[Floats], Floats],
) -> Floats:
    """The traces to send back. With no `modelled_steps` they are Born's, with no direct wave."""
    engine, survey = shot.engine, shot.survey
    velocity = engine.model.velocity_at(sources_of(survey)[0], survey.source_z[0])
    if options.source == "point" and not survey.is_3d and modelled_steps is not None:
        traces = prepare.as_line_source(traces, survey.time, velocity, engine.wavelet)
    if options.direct_wave != "keep":
        window = prepare.direct_window(survey, velocity, engine.wavelet)
        if options.direct_wave == "mute":
            traces = traces * (1 - window)
        elif modelled_steps is not None:
            modelled = shot.time_axis.recording.to_samples(modelled_steps)
            traces = prepare.without_modelled(traces, modelled, window)
    weights = prepare.spread_weights(receivers_of(survey), engine.x.step, options.spread_taper)
    return condition(traces) * weights[:, None]
