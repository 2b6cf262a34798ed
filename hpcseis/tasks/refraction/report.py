"""The report of a refraction job."""

from collections.abc import Iterator

import numpy as np

from hpcseis.core.arrays import Floats, spread_indices
from hpcseis.core.field import Field
from hpcseis.estimation.refraction.contours import main_contours
from hpcseis.estimation.refraction.near_surface import NearSurface
from hpcseis.report.figures import curve_figure
from hpcseis.report.page import Part
from hpcseis.report.tomography import (
    PickedShot,
    contours_figure,
    coverage_part,
    near_surface_part,
    picks_view,
    times_figure,
    uncertainty_part,
)
from hpcseis.signal.data import Data

_SHOWN_SHOTS = 40


def report(
    found: NearSurface, data: Data, records: Floats, picked: Floats, predicted: Floats, unused: str
) -> Iterator[Part]:
    """The model, and the picks on their shots. `picked` and `predicted` are by trace.

    `records` are the shots' numbers, and `unused` is a sentence on any that were left out.
    """
    fields, survey = found.fields, data.survey
    yield near_surface_part(fields)
    if contours := main_contours(fields):
        note = (
            "Where the model reaches each velocity, with a band of one uncertainty. The model "
            "blurs boundaries. Take the top of the rock near the geometric mean of the velocities "
            "over and under it, such as 1000 m/s between 400 and 2500 m/s. Under a stronger "
            "contrast than that, the rock is shallower. With three layers, do so for each "
            "boundary. A layer of 1400 to 2000 m/s may be soil under the water table as well as "
            "weathered rock."
        )
        deepest = fields["base"].values - fields["surface"].values
        figure = contours_figure(fields["base"].axes[0], contours, deepest)
        yield Part("Depth to rock", note, figure)
    t, latest, shots = survey.time, float(found.predicted.max()), []
    first, last = np.searchsorted(t.values, [-0.2 * latest, 1.5 * latest]).tolist()
    shown = slice(min(first, t.n - 2), max(last, first + 2))
    for number in spread_indices(len(survey.shots), _SHOWN_SHOTS):
        shot = survey.shots[number][np.argsort(survey.receiver_x[survey.shots[number]])]
        title = f"record {records[number]:.0f} at {survey.source_x[shot[0]]:g} m"
        title += ", not used" if np.isnan(picked[shot]).all() else ""
        traces = data.read(shot)[:, shown]
        shots.append(PickedShot(title, traces, t[shown], picked[shot], predicted[shot]))
    yield Part("Picks", "The dots are picks, and the line is the model's times.", picks_view(shots))
    note = f"The model fits to {1e3 * found.rms:.3g} ms RMS. {found.rejected} picks were rejected."
    note += f" {unused.capitalize()}." if unused else ""
    yield Part("Fit", note, times_figure(found.picks.survey, found.picks.time, found.predicted))
    yield uncertainty_part(fields)
    yield coverage_part(fields["coverage"])
    delay, surface = fields["weathering_delay"], fields["surface"]
    places = zip(surface.axes[0].values, surface.values, strict=True)
    at_ground = [1e3 * delay.at(*place) for place in places]
    speed = fields["refractor_velocity"].values[0]
    note = f"The time by which a station on the ground is later than on rock of {speed:.0f} m/s."
    yield Part("Weathering", note, curve_figure(Field(np.array(at_ground), surface.axes), "ms"))
