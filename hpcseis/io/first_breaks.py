"""First breaks as text, by their stations' positions or by their numbers."""

import logging
from collections.abc import Callable
from pathlib import Path

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.survey import Survey
from hpcseis.io.atomic import write_text
from hpcseis.io.text import read_table
from hpcseis.refraction.picks import FirstBreaks

log = logging.getLogger(__name__)

# From the numbers of shots and of receivers to source x, receiver x, source z and receiver z.
Locate = Callable[[Floats, Floats], Floats]

_BY_POSITION = ["source_x", "receiver_x", "source_z", "receiver_z", "time", "error", "confidence"]
_USUAL_ERROR = 0.025  # of the median time


def write_picks(path: Path, picks: FirstBreaks) -> None:
    """Write those that have a time, in metres and seconds."""
    places = [getattr(picks.survey, name) for name in _BY_POSITION[:4]]
    table = np.transpose([*places, picks.time, picks.error, picks.confidence])[picks.is_picked]
    form = "{:.4f} {:.4f} {:.4f} {:.4f} {:.6g} {:.3g} {:.2f}\n"
    write_text(
        path, "".join([f"# {' '.join(_BY_POSITION)}\n", *(form.format(*row) for row in table)])
    )


def read_picks(path: Path, locate: Locate, record: Axis, delay: float = 0) -> FirstBreaks:
    """Read what `write_picks` writes, or rows of shot, receiver and time.

    Those may go on with an error, or with a lower and an upper limit of the time. Their times
    are recorded ones, from which the wavelet's `delay` is taken.
    """
    table = read_table(path)
    width = table.values.shape[1] if table.values.ndim == 2 else 0
    if width == len(_BY_POSITION):
        places, (time, error, confidence) = table.values.T[:4], table.values.T[4:]
    elif width in (3, 4, 5) and not (table.values[:, :2] % 1).any():
        shot, receiver, time, *more = table.values.T
        places, confidence, time = locate(shot, receiver), np.ones(len(time)), time - delay
        error = (more[1] - more[0]) / 2 if len(more) == 2 else more[0] if more else 0 * time
    else:
        raise InputError(
            f"{path}: every row must hold the numbers of a shot and of a receiver, a time, and "
            f"perhaps an error or two limits; or else {', '.join(_BY_POSITION)}"
        )
    lost = ~np.isfinite(places).all(axis=0)
    unplaced = (
        f"{path}, line {table.lines[lost.argmax()]}: this shot or receiver has no position. "
        "Numbers are those of data.tables, or else the traces' records and channels"
    )
    if lost.all():
        raise InputError(unplaced)
    if lost.any():
        log.warning("%s. %d such picks are left out", unplaced, lost.sum())
    known = time[np.isfinite(time) & (time > 0)]
    if (
        not len(known)
        or (usual := np.median(known)) > record.last
        or np.nanmedian(error) > usual / 2
    ):
        raise InputError(
            f"{path}: most times lie outside the record, which ends at {record.last:g} s, or most "
            "errors are as large as the times. Give both in seconds, and not in milliseconds"
        )
    error = np.where(error > 0, error, _USUAL_ERROR * usual)
    source_x, receiver_x, source_z, receiver_z = places[:, ~lost]
    survey = Survey(source_x, receiver_x, record, source_z, receiver_z)
    picks = FirstBreaks(survey, time[~lost], error[~lost], confidence[~lost])
    # Programs mark a trace that was not picked by a time of zero or less.
    is_unpicked = (picks.time <= 0) & ((picks.distance > 0) | (picks.time < -picks.error))
    return picks.without(is_unpicked | ~np.isfinite(picks.time) | (picks.confidence <= 0))
