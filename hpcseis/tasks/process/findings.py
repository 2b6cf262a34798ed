"""What each step found and did, for the log, the summary and the report."""

import logging
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hpcseis.analysis.alignment import Aligned
from hpcseis.core.arrays import Floats
from hpcseis.core.field import Field
from hpcseis.core.lateral import Places
from hpcseis.core.spacing import as_points
from hpcseis.marine.demultiple import Multiples
from hpcseis.processing.elevation_statics import ElevationStatics
from hpcseis.processing.flow import Flow, StepChoices
from hpcseis.processing.surface_consistent import StationTerms, SurfaceModel
from hpcseis.velocity.water import WaterLayer

log = logging.getLogger(__name__)

_ORDER = (
    "water", "swell", "hum", "edit", "debubble", "multiples", "deghost", "mute", "surface_waves",
    "deconvolution", "bandpass", "gain", "statics", "residual_statics", "radon",
)  # fmt: skip
OF_LINES = ("water", "swell", "debubble", "multiples", "deghost", "radon")  # which 3-D lacks
_OF_LINES = "left out: it works on 2-D lines only"
_ON_LAND = "the line is not at sea"
_MOST_NAMED = 12
_MANY_LOST = 0.2  # share of the traces


@dataclass(frozen=True, eq=False)
class Findings:
    """What the steps have found of the whole line. `notes` hold a value for each trace."""

    choices: StepChoices
    flow: Flow
    model: SurfaceModel
    notes: dict[str, Floats]
    gains: StationTerms | None
    spreading: float
    elevation: ElevationStatics | None
    aligned: Aligned
    water: WaterLayer | None
    multiples: Multiples | None
    radon_moveout: float | None

    @cached_property
    def steps(self) -> dict[str, tuple[bool, str]]:
        """Whether each step changed the data, and a sentence on it."""
        steps = {name: (name in self.flow.steps, said) for name, said in self.flow.findings.items()}
        for name, said, otherwise in (
            ("hum", self._hum(), "no trace has a steady sinusoid"),
            ("water", str(self.water or ""), "the shots show no sea floor"),
            (
                "multiples",
                self.multiples.finding if self.multiples else "",
                "none that are predicted show in the shots" if self.water else _ON_LAND,
            ),
            ("radon", self._radon(), "no slower events are strong enough to mislead the velocity"),
            ("edit", self._edit(), "every trace is in keeping with its neighbours"),
            ("gain", self._gain(), "sources and receivers are even"),
            ("statics", self._statics(), "the stations are level, and no shot has an uphole time"),
            ("residual_statics", self._residual(), self._why_no_residual()),
        ):
            is_off = self.choices.choice(name) is False
            steps[name] = (
                bool(said),
                said or ("switched off" if is_off else f"not needed: {otherwise}"),
            )
        if self.model.survey.is_3d:
            steps |= dict.fromkeys(OF_LINES, (False, _OF_LINES))
        on_land = False, f"not needed: {_ON_LAND}"
        return {
            name: steps.get(
                name, (False, "switched off") if self.choices.choice(name) is False else on_land
            )
            for name in _ORDER
        }

    def _radon(self) -> str:
        if self.radon_moveout is None:
            return ""
        return f"what normal moveout leaves over {1000 * self.radon_moveout:.0f} ms late is removed"

    def _hum(self) -> str:
        hum = self.notes["hum"][self.notes["hum"] > 0]
        if not hum.size:
            return ""
        lines, counts = np.unique(hum.round(), return_counts=True)
        return f"subtracted from {hum.size} traces, most often at {lines[counts.argmax()]:.0f} Hz"

    @cached_property
    def edits(self) -> dict[str, Any]:
        """How many traces had each fault, and where the reversed stations lie."""
        statics, model = self.aligned.statics, self.model
        return {
            "dead_traces": int(self.notes["dead"].sum()),
            "wild_traces": int(self.notes["wild"].sum()),
            "biased_traces": int(self.notes["bias"].sum()),
            "bursts": int(self.notes["bursts"].sum()),
            "spikes": int(self.notes["spikes"].sum()),
            "reversed_traces": int(statics.reversed_traces.sum()),
            "reversed_sources": _listed(model.sources.x[statics.reversed_sources]),
            "reversed_receivers": _listed(model.receivers.x[statics.reversed_receivers]),
        }

    def _edit(self) -> str:
        parts = []
        for name, found in self.edits.items():
            if found and isinstance(found, list):
                form, axes = (
                    ("({:.10g}, {:.10g})", "x, y") if np.ndim(found) > 1 else ("{:.10g}", "x")
                )
                places = ", ".join(form.format(*np.ravel(x)) for x in found[:_MOST_NAMED])
                found = (
                    f"{len(found)}, at {axes} = {places}{', ...' * (len(found) > _MOST_NAMED)} m"
                )
            parts += [f"{name.replace('_', ' ')}: {found}"] if found else []
        return "; ".join(parts)

    def _gain(self) -> str:
        if self.gains is None:
            return ""
        source, receiver = (
            20 / np.log(10) * np.std(t) for t in (self.gains.source, self.gains.receiver)
        )
        return f"sources differed by {source:.1f} dB RMS and receivers by {receiver:.1f} dB" + (
            f"; samples are multiplied by t^{self.spreading:g}" if self.spreading else ""
        )

    def _statics(self) -> str:
        if (found := self.elevation) is None:
            return ""
        delay = 1000 * self.model.by_trace(found.delays)
        datum = (
            f"z = {found.survey.receiver_z[0]:.1f} m"
            if found.datum == "flat"
            else "a floating datum"
        )
        upholes = f", with {found.upholes} uphole times" * (found.upholes > 0)
        weathering = ", with the weathering that first breaks give" * found.has_weathering
        return (
            f"delays of {delay.min():.1f} to {delay.max():.1f} ms, to {datum}, at "
            f"{found.velocity:.0f} m/s{upholes}{weathering}"
        )

    def _residual(self) -> str:
        statics = self.aligned.statics
        if not self.aligned.is_shifted:
            return ""
        return (
            f"{1000 * np.std(statics.source):.1f} ms RMS at the sources and "
            f"{1000 * np.std(statics.receiver):.1f} ms at the receivers, in {statics.passes} passes"
        )

    def _why_no_residual(self) -> str:
        if self.aligned.bounds is None:
            return "there is no reflection to align"
        return "no station is earlier or later than its neighbours"

    def tell(self, planned: Flow) -> None:
        """Log the steps that the `planned` flow could not tell of, and warn of what looks wrong."""
        for name, (_, said) in self.steps.items():
            is_told = name in planned.findings and name not in ("hum", "edit")
            if not (
                is_told
                or said.endswith((_ON_LAND, _OF_LINES))
                or (name == "water" and not self.water)
            ):
                log.info("%s: %s", name, said)
        if self.aligned.bounds is None:
            log.warning("no reflection stands out at any velocity, so the stack means nothing")
        if (lost := np.mean(self.notes["wild"] + self.notes["dead"] > 0)) > _MANY_LOST:
            log.warning(
                "%.0f%% of the traces are dead or wild: look at the report's shots, and raise "
                "process.edit.threshold if they are good", 100 * lost,
            )  # fmt: skip

    def fields(self) -> dict[str, Field]:
        """The stations' statics, gains and polarities, as datasets."""
        model, statics = self.model, self.aligned.statics
        fixed = self.elevation.delays if self.elevation else model.zeros()
        delays = StationTerms(fixed.source + statics.source, fixed.receiver + statics.receiver)
        is_reversed = statics.reversed_sources, statics.reversed_receivers
        return model.fields(delays, self.gains or model.zeros(), is_reversed)

    def metrics(self) -> dict[str, Any]:
        """The same findings for summary.json."""
        return {
            "steps": {
                k: {"applied": done, "finding": said} for k, (done, said) in self.steps.items()
            },
            "edits": self.edits,
            "multiples_left": list(map(list, self.multiples.unshot)) if self.multiples else [],
            "period": self.flow.period,
            "spiked": self.flow.is_spiked,
        }


def _listed(places: Places) -> list[Any]:
    """Each place as its x, or in 3-D as its x and y."""
    return list((as_points(places) if np.iscomplexobj(places) else places).round(3).tolist())
