"""Reverse-time migration of one shot, and the sum over shots."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.field import Field
from hpcseis.core.survey import SourceKind, Survey
from hpcseis.imaging import shot_preparation as prepare
from hpcseis.imaging.conditions import (
    CONDITIONS,
    Sums,
    compensated,
    illumination,
    rate_illuminations,
)
from hpcseis.imaging.correlator import AngleGathers, Correlator
from hpcseis.imaging.shot_weights import (
    below_source,
    clear_of_receivers,
    image_taper,
    midpoint_coverage,
)
from hpcseis.wave.engine import Engine, Shot

DirectWave = Literal["keep", "subtract", "mute"]


@dataclass(frozen=True)
class RtmOptions:
    conditions: tuple[str, ...]
    source: SourceKind = "line"
    direct_wave: DirectWave = "subtract"
    spread_taper: float = 0.0
    source_taper: float = 0.0
    max_angle: float | None = None
    gathers: AngleGathers | None = None

    @property
    def planes(self) -> int:
        """In a snapshot: the field, and where they are needed the two parts of its direction."""
        return 3 if "poynting" in self.conditions or self.max_angle or self.gathers else 1

    @property
    def illuminations(self) -> list[str]:
        specular = any(CONDITIONS[name].illumination == "specular" for name in self.conditions)
        return ["energy", "rate", "specular"] if specular else ["energy"]


# Each part of a shot's result by name, with the rows of the whole that it belongs to.
ShotImages = dict[str, tuple[slice | Integers, Floats]]


def migrate_shot(
    shot: Shot,
    traces: Floats,
    options: RtmOptions,
    budget: float,
    condition: Callable[[Floats], Floats] = lambda traces: traces,
    scatterers: Sequence[Floats] = (),
) -> ShotImages:
    """`traces` are as recorded; `condition` is applied once the direct wave has been dealt with.

    What each of `scatterers` would record is migrated too, with the same source field. Its images
    have its number after their names.
    """
    needs = {need for name in options.conditions for need in CONDITIONS[name].needs}
    correlator = Correlator(shot, needs | {"energy"}, options.max_angle, options.gathers)
    source = shot.source_field(everywhere=True, with_rate=correlator.needs_rate)
    replay = shot.replay(source, correlator.snapshot_shape, correlator.capture, budget)
    records = [_prepared(shot, traces, replay.traces, options, condition)]
    records += [_prepared(shot, shot.born(one), None, options, condition) for one in scatterers]
    products = {need for need in needs if "energy" not in need}
    correlators = [
        correlator,
        *(Correlator(shot, products, options.max_angle, None) for _ in scatterers),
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
            one.correlate(snapshot, source.box_at(step), receiver)
    for _, receiver in pairs:
        shot.check(receiver)
    sums, *scattered = (one.integrals(source, receiver) for one, receiver in pairs)
    images = _images(shot, sums, scattered, options)
    if options.gathers is not None:
        columns = np.arange(shot.engine.x.n)[options.gathers.columns][correlator.gather_numbers]
        weight = image_taper(shot, options.source_taper)[columns - shot.domain.columns.start, None]
        images["gathers"] = correlator.gather_numbers, weight * sums["gathers"]
    return images


def _images(shot: Shot, sums: Sums, scattered: Sequence[Sums], options: RtmOptions) -> ShotImages:
    domain, cone, clear = shot.domain, below_source(shot), clear_of_receivers(shot)
    velocity = Field(shot.engine.velocity.values[domain.columns], (domain.x, domain.z))
    parts: dict[str, Floats] = {"energy": sums["energy"]}
    for name in options.conditions:
        weight = clear * cone if CONDITIONS[name].illumination == "specular" else clear
        parts[name] = weight * CONDITIONS[name].image(sums, velocity)
        for number, its_sums in enumerate(scattered):
            parts[f"{name} {number}"] = weight * CONDITIONS[name].image(its_sums, velocity)
    if "specular" in options.illuminations:
        rates = rate_illuminations(sums, midpoint_coverage(shot, options.spread_taper))
        parts |= {name: cone * rate for name, rate in rates.items()}
    taper = image_taper(shot, options.source_taper)
    return {name: (domain.columns, taper * part) for name, part in parts.items()}


def compile_kernels(engine: Engine, options: RtmOptions) -> None:
    """Migrate a moment of silence on a corner of the model."""
    x, z = (axis[:4] for axis in engine.velocity.axes)
    corner = engine.velocity.resampled(x, z)
    survey = Survey(x.origin, x.last, engine.survey.time[:2], z.last, z.last)
    gathers = options.gathers and replace(options.gathers, columns=slice(0, 1))
    shot = Engine(corner, survey, engine.wavelet, engine.options, warn=False).shot(0)
    migrate_shot(shot, np.zeros((1, 2), np.float32), replace(options, gathers=gathers), np.inf)
    engine.compile()


def _prepared(
    shot: Shot,
    traces: Floats,
    modelled_steps: Floats | None,
    options: RtmOptions,
    condition: Callable[[Floats], Floats],
) -> Floats:
    """Without `modelled_steps` the traces are Born's: of a line source, with no direct wave."""
    engine, survey = shot.engine, shot.survey
    velocity = engine.velocity.at(survey.source_x[0], survey.source_z[0])
    if options.source == "point" and modelled_steps is not None:
        traces = prepare.as_line_source(traces, survey.time, velocity, engine.wavelet)
    if options.direct_wave != "keep":
        window = prepare.direct_window(survey, velocity, engine.wavelet)
        if options.direct_wave == "mute":
            traces = traces * (1 - window)
        elif modelled_steps is not None:
            modelled = shot.time_axis.recording.to_samples(modelled_steps)
            traces = prepare.without_modelled(traces, modelled, window)
    weights = prepare.spread_weights(survey.receiver_x, engine.x.step, options.spread_taper)
    return condition(traces) * weights[:, None]


def empty_totals(engine: Engine, options: RtmOptions, scatterers: int = 0) -> dict[str, Floats]:
    names = [*options.conditions, *options.illuminations]
    names += [f"{name} {number}" for name in options.conditions for number in range(scatterers)]
    totals: dict[str, Floats] = {name: np.zeros((engine.x.n, engine.z.n)) for name in names}
    if options.gathers is not None:
        totals["gathers"] = np.zeros(
            (engine.x[options.gathers.columns].n, options.gathers.angle.n, engine.z.n)
        )
    return totals


def final_image(totals: Sums, name: str) -> Floats:
    """`name` is a condition's, with a scatterer's number after it for that one's image."""
    image, lit_by = totals[name], CONDITIONS[name.split()[0]].illumination
    return (compensated(image, illumination(totals, lit_by)) if lit_by else image).astype(
        np.float32
    )


def finished(totals: dict[str, Floats], engine: Engine, options: RtmOptions) -> dict[str, Field]:
    """The sums over all shots, as the datasets of a result."""
    axes, fields = engine.velocity.axes, {}
    for name in options.conditions:
        fields[f"images/{name}"] = Field(final_image(totals, name), axes, CONDITIONS[name].unit)
    fields["image"] = fields[f"images/{options.conditions[0]}"]
    fields["illumination"] = Field(totals["energy"].astype(np.float32), axes, "s")
    if options.gathers is not None:
        columns, angle = options.gathers.columns, options.gathers.angle
        gathers = compensated(totals["gathers"], totals["energy"][columns, None])
        fields["gathers"] = Field(
            gathers.astype(np.float32), (engine.x[columns].named("gather_x"), angle, engine.z)
        )
    return fields
