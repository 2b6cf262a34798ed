"""Task rtm: reverse-time migration."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, NonNegativeFloat, PositiveFloat
from pydantic import Field as Key

from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.imaging.conditions import CONDITIONS
from hpcseis.imaging.correlator import AngleGathers
from hpcseis.imaging.reverse_time import (
    DirectWave,
    RtmOptions,
    ShotImages,
    compile_kernels,
    empty_totals,
    finished,
    migrate_shot,
)
from hpcseis.job.data import Data
from hpcseis.job.settings import Settings, example, one_or_more_of, switch_as_number
from hpcseis.parallel.threads import thread_map
from hpcseis.report.figures import (
    gathers_figure,
    illumination_figure,
    images_figure,
    velocity_figure,
)
from hpcseis.report.page import Part
from hpcseis.tasks.shot_imaging import ShotJob, open_inputs
from hpcseis.tasks.task import Context, Estimate, Outcome, Task
from hpcseis.wave.engine import Engine

log = logging.getLogger(__name__)

_GATHERS = 40  # across the model, by default
_SPREAD_TAPER, _SOURCE_TAPER = 2, 1  # wavelengths


class AngleGatherSettings(Settings):
    spacing: PositiveFloat | None = None
    step: Annotated[float, Key(ge=0.1, le=45)] = 3.0
    max: Annotated[float, Key(gt=0, le=90)] = 60.0


def _switch_as_section(value: Any) -> Any:
    return (
        {1: {}, 0: None}.get(switch_as_number(value), value)
        if isinstance(value, str | bool)
        else value
    )


class RtmSettings(Settings):
    conditions: Annotated[tuple[str, ...], one_or_more_of(CONDITIONS)] = ("true_amplitude",)
    """Any of correlation, illumination, laplacian, decomposition, poynting and true_amplitude,
    from one pair of propagations. The first is also the dataset `image`."""
    angle_gathers: Annotated[AngleGatherSettings | None, BeforeValidator(_switch_as_section)] = (
        example({"spacing": 250, "step": 3, "max": 60}, None)
    )
    """true, or metres between gathers and their angles in degrees. Default: none."""
    max_angle: Annotated[float, Key(gt=0, le=90)] | None = example(60, None)
    """Mutes reflection angles past this in the images, from four fifths of it. Default: none."""
    direct_wave: DirectWave = "subtract"
    """subtract: the modelled one, scaled to fit. mute: all until it has passed, for field data.
    keep: nothing."""
    spread_taper: NonNegativeFloat | None = example(200, None)
    """Metres over which traces fade at a spread's ends. Default: two wavelengths."""
    source_taper: NonNegativeFloat | None = example(100, None)
    """Metres over which a shot's image fades towards its source. Default: one wavelength."""


class RtmJob(ShotJob):
    """Reverse-time migration: depth images under several conditions, and angle gathers."""

    rtm: RtmSettings = RtmSettings()
    """The migration."""


@dataclass(frozen=True, eq=False)
class RtmPlan:
    job: RtmJob
    data: Data
    engine: Engine
    options: RtmOptions

    def estimate(self, ranks: int, threads: int) -> Estimate:
        engine = self.engine
        snapshots = self.options.planes * engine.snapshot_bytes()
        held = threads * engine.working_bytes(5) + min(threads * snapshots, self.job.wave.memory)
        if threads * snapshots > self.job.wave.memory:
            wanted = threads * snapshots / 1e9
            log.info(
                "source fields will be recomputed; wave.memory: %.2gGB would hold them", wanted
            )
        totals = sum(total.nbytes for total in empty_totals(engine, self.options).values())
        return Estimate(held + totals, engine.work(2))

    def migrate(self, number: int, budget: float) -> ShotImages:
        traces = self.engine.survey.shots[number]
        return migrate_shot(
            self.engine.shot(number), self.data.line.read(traces), self.options, budget,
            lambda samples: self.data.condition(samples, traces),
        )  # fmt: skip

    def run(self, context: Context) -> Outcome | None:
        team, totals = context.team, empty_totals(self.engine, self.options)
        mine = range(len(self.engine.survey.shots))[team.rank :: team.size]
        budget = self.job.wave.memory / max(min(team.threads, len(mine)), 1)
        context.compile(lambda: compile_kernels(self.engine, self.options))
        with context.phase("migrate"), context.progress("migrating", len(mine)) as progress:
            for images in thread_map(
                lambda number: self.migrate(number, budget), mine, team.threads
            ):
                for name, (rows, part) in images.items():
                    totals[name][rows] += part
                progress.advance()
            totals = {name: team.total(total) for name, total in totals.items()}
        if not team.is_root:
            return None
        fields = finished(totals, self.engine, self.options) | {"velocity": self.engine.velocity}
        figures = {
            "shots": len(self.engine.survey.shots),
            "image_peak": float(np.abs(fields["image"].values).max()),
        }
        return Outcome(fields, figures, lambda: self._report(fields))

    def _report(self, fields: Mapping[str, Field]) -> Iterator[Part]:
        images = {name: fields[f"images/{name}"] for name in self.options.conditions}
        yield Part("Images", "White is a rise in velocity with depth.", images_figure(images))
        if "gathers" in fields:
            note = (
                "Events that curve up with angle ask for a higher velocity, and down for a lower."
            )
            yield Part("Angle gathers", note, gathers_figure({"migrated": fields["gathers"]}))
        yield Part("Velocity", figure=velocity_figure({"": fields["velocity"]}))
        note = "The sources' energy. Amplitudes are least certain where it is weak."
        yield Part("Illumination", note, illumination_figure(fields["illumination"]))


def plan(job: RtmJob) -> RtmPlan:
    job, data, velocity, wavelet = open_inputs(job)
    engine, settings = job.wave.engine(velocity, data.survey, wavelet), job.rtm

    survey, gathers, asked = data.survey, None, settings.angle_gathers
    wavelength = (
        engine.velocity_at(survey.source_x[0], survey.source_z[0]) / engine.wavelet.frequency
    )
    spread_taper, source_taper = (
        float(f"{wavelengths * wavelength:.3g}") if given is None else given
        for given, wavelengths in (
            (settings.spread_taper, _SPREAD_TAPER),
            (settings.source_taper, _SOURCE_TAPER),
        )
    )
    if asked is not None:
        stride = max(
            round(asked.spacing / engine.x.step if asked.spacing else engine.x.n / _GATHERS), 1
        )
        angle = Axis.covering("angle", 0, asked.max, asked.step)
        gathers = AngleGathers(slice(0, None, stride), angle)
        asked = asked.resolved(spacing=stride * engine.x.step)
        log.info("gathers: every %g m; %s", asked.spacing, angle)
    log.info(
        "conditions: %s; tapers of %g m on spreads and %g m around sources",
        ", ".join(settings.conditions), spread_taper, source_taper,
    )  # fmt: skip
    options = RtmOptions(
        tuple(dict.fromkeys(settings.conditions)), job.data.source, settings.direct_wave,
        spread_taper, source_taper, settings.max_angle, gathers,
    )  # fmt: skip
    job = job.resolved(
        wave=job.wave.resolved_by(engine),
        rtm=settings.resolved(
            angle_gathers=asked, spread_taper=spread_taper, source_taper=source_taper
        ),
    )
    return RtmPlan(job, data, engine, options)


TASK = Task(RtmJob, plan)
