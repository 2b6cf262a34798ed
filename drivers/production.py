"""A land line of production size, which the drivers for large runs share.

It has 2000 shots of 240 channels and 1500 samples over 50 km, and fills 3 GB. Its beds are flat, in
v = 1800 + 0.5 z, so one modelled shot serves for all, before each gets its own faults and noise.
"""

from pathlib import Path

import numpy as np

from hpcseis import Axis, Ricker
from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.geometry.survey import regular_survey
from hpcseis.io.formats.trace_writer import survey_headers, write_records
from hpcseis.migration.kirchhoff.modelling.reflectors import KirchhoffModelling, Reflector
from hpcseis.parallel.threads import available_cores, thread_map
from hpcseis.processing.spoiling import Faults, Spoiling, as_recorded
from hpcseis.processing.statics.surface_consistent import SurfaceModel
from hpcseis.rays.linear import LinearRays

SHOTS, FREQUENCY, TOP, GRADIENT = 2000, 20.0, 1800.0, 0.5
DEPTHS = (600, 1200, 2000, 3000, 4500, 6500)
FILE_BYTES = SHOTS * 240 * (240 + 4 * 1500)

_CHANNELS, _TIME = Axis("offset", 240, 25, 50), Axis("t", 1500, 0.004)
_FAULTS = Faults(statics=0.005, gains=3, first_arrival=(1900, 5), ground_roll=(450, 10), wild=0.01)


def write_line(path: Path, shots: int = SHOTS) -> Path:
    """Write the raw shots, unless the file is there already."""
    if path.exists():
        return path
    survey = regular_survey(Axis("x", shots, 25).values, _CHANNELS.values, True, _TIME, (0, 0))
    beds = [Reflector([(-8000, z), (14000, z)], 0.1) for z in DEPTHS]
    modelling = KirchhoffModelling(LinearRays(TOP, GRADIENT), beds, Ricker(FREQUENCY), "point")
    clean = modelling.shot(survey[survey.shots[0]])
    spoiling = Spoiling(SurfaceModel.of(survey), Ricker(FREQUENCY), _FAULTS, 0)

    def recorded(traces: Integers) -> tuple[Integers, Floats]:
        return traces, as_recorded(clean, traces, spoiling, 0.5, np.random.default_rng(traces[0]))

    path.parent.mkdir(parents=True, exist_ok=True)
    pieces = thread_map(recorded, survey.shots, len(available_cores()))
    write_records(path, "su", survey_headers(survey), pieces)
    return path
