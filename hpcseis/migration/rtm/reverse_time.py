"""Reverse-time migration (RTM) of one shot."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.errors import InputError
from hpcseis.core.geometry.lateral import Slices
from hpcseis.core.geometry.survey import SourceKind, Survey, receivers_of, sources_of
from hpcseis.migration.rtm import shot_preparation as prepare
from hpcseis.migration.rtm.conditions import (
    Condition,
    Sums,
    rate_illuminations,
)
from hpcseis.migration.rtm.correlator import AngleGathers, Correlator
from hpcseis.migration.rtm.q_compensation import QCompensation
from hpcseis.migration.rtm.settings import PreparationSettings, RtmSettings
from hpcseis.migration.rtm.shot_weights import (
    below_source,
    clear_of_receivers,
    image_taper,
    midpoint_coverage,
)
from hpcseis.wave.engine import Engine
from hpcseis.wave.physics.elastic import Elastic, ShearHorizontal
from hpcseis.wave.shot_solver import ShotSolver

log = logging.getLogger(__name__)

_SPREAD_TAPER, _SOURCE_TAPER = 2, 1  # wavelengths
_WITHIN_CONE = ("specular", "converted_energy")  # the illuminations of images without grazing waves


@dataclass(frozen=True)
class ShotImaging:
    """How each shot is imaged: under which conditions, and into which angle gathers."""

    settings: PreparationSettings  # with its tapers and any gathers' spacing chosen
    conditions: Mapping[str, Condition]
    source: SourceKind
    gathers: AngleGathers | None = None

    @classmethod
    def plan(
        cls,
        settings: PreparationSettings,
        conditions: Mapping[str, Condition],
        source: SourceKind,
        engine: Engine,
    ) -> "ShotImaging":
        """Choose the tapers from the wavelength at the first source, and place any gathers."""
        _check_directions(settings, conditions, engine)
        speed = _speed_at_source(engine, engine.survey)
        tapers = {
            key: float(f"{count * speed / engine.wavelet.frequency:.3g}")
            for key, count in (("spread_taper", _SPREAD_TAPER), ("source_taper", _SOURCE_TAPER))
            if getattr(settings, key) is None
        }
        settings = settings.resolved(**tapers)
        log.info(
            "tapers: %g m on spreads and %g m around sources",
            settings.spread_taper, settings.source_taper,
        )  # fmt: skip
        if not isinstance(settings, RtmSettings) or (asked := settings.angle_gathers) is None:
            return cls(settings, conditions, source)
        gathers = AngleGathers.along(engine.x, asked.spacing, asked.axis())
        asked = asked.resolved(spacing=engine.x[gathers.columns].step)
        return cls(settings.resolved(angle_gathers=asked), conditions, source, gathers)

    @property
    def planes(self) -> int:
        """A snapshot's planes: the field, and if needed the two parts of its direction."""
        return 3 if "poynting" in self.conditions or self.settings.max_angle or self.gathers else 1

    @property
    def illuminations(self) -> list[str]:
        """The sums of the source's energy that the conditions are divided by."""
        specular = any(one.illumination == "specular" for one in self.conditions.values())
        names = ["energy", "rate", "specular"] if specular else ["energy"]
        return [*names, "converted_energy"] if "ps" in self.conditions else names


def _check_directions(
    settings: PreparationSettings, conditions: Mapping[str, Condition], engine: Engine
) -> None:
    """Refuse converted waves that the engine lacks, and directions on a draped grid."""
    if "ps" in conditions and not isinstance(engine.physics, Elastic):
        raise InputError(
            "the condition ps needs P and S waves: give shear_velocity, and on a line a source and "
            "traces that are not crossline"
        )
    gathers = isinstance(settings, RtmSettings) and settings.angle_gathers
    if engine.model.ground and ("poynting" in conditions or settings.max_angle or gathers):
        raise InputError(
            "under topography the waves' directions are not found: leave out the condition "
            "poynting, rtm.max_angle and rtm.angle_gathers, or wave.free_surface"
        )


def _speed_at_source(engine: Engine, survey: Survey, is_slowest: bool = False) -> float:
    """The velocity of the imaged wave at the first source, or of the slowest wave there."""
    model, place = (
        engine.computed if engine.physics.is_staggered else engine.model,
        sources_of(survey)[0],
    )
    if is_slowest or isinstance(engine.physics, ShearHorizontal):
        model = model.with_velocity(engine.physics.slowest_waves(model))
    return model.velocity_at(place, survey.source_z[0])


# Each part of a shot's result by name, with the rows of the whole that it belongs to.
ShotImages = dict[str, tuple[Slices | Integers, Floats]]


def migrate_shot(
    shot: ShotSolver,
    traces: Floats,
    imaging: ShotImaging,
    memory: float,
    condition: Callable[[Floats], Floats] = lambda traces: traces,
    scatterers: Sequence[Floats] = (),
) -> ShotImages:
    """Migrate one shot's recorded `traces`, applying `condition` after the direct wave has gone.

    What each of `scatterers` would record is migrated too, with the same source field and under
    the first condition. Those images are the part "scattered", as (x, scatterer, z).
    """
    needs = {need for one in imaging.conditions.values() for need in one.needs}
    own = {one.needs[0]: one.product for one in imaging.conditions.values() if one.product}
    correlator = Correlator(
        shot, needs | {"energy"}, imaging.settings.max_angle, imaging.gathers, own
    )
    source = shot.source_field(everywhere=True, with_rate=correlator.needs_rate)
    # Directions and the Hilbert transform reach into the boundaries.
    domain, is_plain = shot.domain, imaging.planes == 1 and "hilbert" not in needs
    region = domain.snapped(domain.inner) if is_plain else domain.medium.whole
    replay = shot.store_source_wavefield(
        source, correlator.capture, memory, correlator.planes, region
    )
    records = [_prepared(shot, traces, replay.traces, imaging, condition)]
    records += [_prepared(shot, shot.born(one), None, imaging, condition) for one in scatterers]
    products = {need for need in needs if "energy" not in need}
    correlators = [
        correlator,
        *(Correlator(shot, products, imaging.settings.max_angle, None, own) for _ in scatterers),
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
    limit = imaging.settings.q_compensation if isinstance(imaging.settings, RtmSettings) else 0
    if limit and "q" in domain.model.parameters:
        compensation = QCompensation(domain.model, shot.survey, shot.engine.wavelet, limit)
        sums = compensation.restored(sums, correlator.gather_columns)
    images = _images(shot, sums, scattered, imaging)
    if imaging.gathers is not None:
        taper = image_taper(shot, imaging.settings.source_taper or 0)
        tapered = taper[correlator.gather_columns, None] * sums["gathers"]
        gathers = shot.regridding.depths_only().interpolated(tapered)
        images["gathers"] = correlator.gather_numbers, gathers
    return images


def _images(
    shot: ShotSolver, sums: Sums, scattered: Sequence[Sums], imaging: ShotImaging
) -> ShotImages:
    domain, cone, clear = shot.domain, below_source(shot), clear_of_receivers(shot)

    is_shear = isinstance(domain.physics, ShearHorizontal)
    velocity = domain.model.fields()["shear_velocity" if is_shear else "velocity"]

    def image(condition: Condition, of: Sums) -> Floats:
        weight = clear * cone if condition.illumination in _WITHIN_CONE else clear
        return weight * condition.image(of, velocity)

    parts = {f"images/{name}": image(one, sums) for name, one in imaging.conditions.items()}
    parts["energy"] = sums["energy"]
    if "converted_energy" in sums:
        parts["converted_energy"] = cone * sums["converted_energy"]
    if "specular" in imaging.illuminations:
        coverage = midpoint_coverage(shot, imaging.settings.spread_taper or 0)
        parts |= {name: cone * rate for name, rate in rate_illuminations(sums, coverage).items()}
    taper = image_taper(shot, imaging.settings.source_taper or 0)
    onto_model = shot.regridding.interpolated
    parts = {name: onto_model(taper * part, "images/" in name) for name, part in parts.items()}
    if scattered:
        first = next(iter(imaging.conditions.values()))
        images = [onto_model(taper * image(first, one)) for one in scattered]
        parts["scattered"] = np.stack(images, axis=1)
    return {name: (shot.columns, part) for name, part in parts.items()}


def compile_kernels(engine: Engine, imaging: ShotImaging) -> None:
    """Compile the kernels, by migrating a short silent shot on a corner of the model."""
    gathers = imaging.gathers and replace(imaging.gathers, columns=slice(0, 1))
    shot = engine.in_miniature().shot(0)
    compiled = {name: one for name, one in imaging.conditions.items() if not one.product}
    imaging = replace(imaging, conditions=compiled, gathers=gathers)
    migrate_shot(shot, np.zeros((1, 2), np.float32), imaging, np.inf)
    engine.compile()


def _prepared(
    shot: ShotSolver,
    traces: Floats,
    modelled_steps: Floats | None,
    imaging: ShotImaging,
    condition: Callable[[Floats], Floats],
) -> Floats:
    """The traces to back-propagate. Without `modelled_steps`, Born data with no direct wave."""
    engine, survey = shot.engine, shot.survey
    velocity, names = (
        _speed_at_source(engine, survey),
        np.broadcast_to(survey.component, len(survey)),
    )
    components = [names == name for name in np.unique(names)]
    if imaging.source == "point" and not survey.is_3d and modelled_steps is not None:
        traces = prepare.as_line_source(traces, survey.time, velocity, engine.wavelet)
    if imaging.settings.direct_wave != "keep":
        if imaging.settings.direct_wave == "mute":
            traces = traces * (1 - prepare.direct_window(survey, velocity, engine.wavelet))
        elif modelled_steps is not None:
            slowest = _speed_at_source(engine, survey, is_slowest=True)
            window = prepare.direct_window(survey, slowest, engine.wavelet)
            modelled, traces = shot.recording.to_samples(modelled_steps), traces.astype(float)
            for own in components:
                traces[own] = prepare.without_modelled(traces[own], modelled[own], window[own])
    taper, weights = imaging.settings.spread_taper or 0, np.zeros(len(survey))
    for own in components:
        weights[own] = prepare.spread_weights(receivers_of(survey)[own], engine.x.step, taper)
    return condition(traces) * weights[:, None]
