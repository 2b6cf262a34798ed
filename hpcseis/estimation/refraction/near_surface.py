"""The near surface of a survey: its first breaks inverted, interpreted as layers, and judged."""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.geometry.survey import Survey
from hpcseis.estimation.refraction.datasets import datasets
from hpcseis.estimation.refraction.inversion import Fit, RefractionInversion
from hpcseis.estimation.refraction.layers.fitting import Boreholes
from hpcseis.estimation.refraction.layers.interpretation import Interpretation, interpreted
from hpcseis.estimation.refraction.mesh import Mesh
from hpcseis.estimation.refraction.picking import Picking, picked
from hpcseis.estimation.refraction.picks import FirstBreaks
from hpcseis.estimation.refraction.settings import RefractionSettings
from hpcseis.estimation.refraction.start import GivenStart
from hpcseis.estimation.refraction.stations import Stations
from hpcseis.estimation.refraction.uncertainty import uncertainty
from hpcseis.estimation.refraction.verdict import judged
from hpcseis.estimation.verdict.record import Verdict
from hpcseis.parallel.context import Context
from hpcseis.signal.data import Data

log = logging.getLogger(__name__)

_BYTES_PER_SHOT = 20_000_000  # for its grid of traveltimes
_BYTES_PER_RAY = 8000  # in the copies of its derivatives
_BYTES_PER_NODE = 600  # in the trials of the uncertainty, and in the result's finer grids


@dataclass(frozen=True, eq=False)
class NearSurface:
    """A model's fields, the `picks` that it fits, and its time for each of their traces.

    `triggers` are the delays of false triggers, which have been taken off the picks.
    """

    fields: dict[str, Field]
    picks: FirstBreaks
    predicted: Floats
    triggers: Floats
    layers: Interpretation | None
    verdict: Verdict
    rejected: int

    @property
    def rms(self) -> float:
        """The RMS difference between the picks and their predictions, in seconds."""
        return float(np.sqrt(np.nanmean((self.picks.time - self.predicted) ** 2)))

    def metrics(self) -> dict[str, object]:
        """The numbers of picks that are used and rejected, their RMS misfit, and any layers."""
        counts = {"picks": int(self.picks.is_picked.sum()), "rejected": self.rejected}
        return {**counts, "rms": self.rms, **(self.layers.summary() if self.layers else {})}

    def by_trace(self) -> dict[str, tuple[Floats, str]]:
        """The values and the unit of each dataset that has one value for each of the traces."""
        return {
            "first_breaks": (self.picks.time, "s"),
            "predicted_breaks": (self.predicted, "s"),
            "confidence": (self.picks.confidence * self.picks.is_picked, "1"),
            "trigger_delay": (self.triggers, "s"),
        }


def memory_of(survey: Survey, settings: RefractionSettings) -> tuple[int, int]:
    """The bytes that each thread needs for a shot, and those that the root needs for all rays."""
    mesh = Mesh.under(Stations(survey), settings.depth)
    shot = 100 * max(map(len, survey.shots)) * survey.time.n + _BYTES_PER_SHOT
    return shot, _BYTES_PER_RAY * len(survey) + _BYTES_PER_NODE * math.prod(mesh.shape)


def near_surface(
    given: Data | FirstBreaks,
    settings: RefractionSettings,
    context: Context,
    start: GivenStart | None = None,
    boreholes: Boreholes | None = None,
    is_centred: bool = False,
) -> NearSurface:
    """Invert some picks, or those that are made on some data. This is collective.

    `is_centred` is what the job and the headers imply of the wavelet; the `settings` overrule it.
    """
    if isinstance(given, FirstBreaks):
        picking = Picking.given(given)
    else:
        picking = picked(given, settings, context, start, is_centred)
    picks = picking.picks
    if settings.pick_delay is not None:
        picks = replace(picks, delay=settings.pick_delay)
    if picks.delay:
        log.info("the picks trail their onsets by %.2g ms, which is allowed for", 1e3 * picks.delay)
    rejected = picking.is_outlying | picks.without(picking.is_outlying).not_reciprocal()
    inversion = RefractionInversion(picks.onsets().without(rejected), settings, context, start)
    fit, count = inversion.solve(), int(rejected.sum())
    predicted = fit.times + picks.delay
    fields, layers, verdict = context.team.on_root(
        lambda: _assessed(inversion, fit, picking, boreholes)
    )
    return NearSurface(
        fields, picks.without(rejected), predicted, picking.triggers, layers, verdict, count
    )


def _assessed(
    inversion: RefractionInversion, fit: Fit, picking: Picking, boreholes: Boreholes | None
) -> tuple[dict[str, Field], Interpretation | None, Verdict]:
    """The fields of a fit, its layers and its verdict, on the root."""
    picks, mesh, misfits = inversion.picks, inversion.mesh, inversion.misfits
    errors = uncertainty(inversion, fit)
    fields = datasets(mesh, fit, picks.is_picked, errors)
    layers = interpreted(picks, inversion.settings, boreholes)
    if layers is not None:
        layers = replace(layers, smooth_rms=np.sqrt(np.nanmean((picks.time - fit.times) ** 2)))
    fields |= layers.fields(fields) if layers else Interpretation.no_fields(fields)
    fields["history/objective"] = Field(np.array(misfits), (Axis("iteration", len(misfits), 1),))
    return fields, layers, judged(inversion, picking.is_misplaced, fit, fields, layers)
