"""First breaks as text, by their stations' positions or by their numbers."""

import logging
from collections.abc import Callable
from pathlib import Path

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.geometry.survey import Survey
from hpcseis.estimation.refraction.picks import FirstBreaks
from hpcseis.io.atomic import write_text
from hpcseis.io.tables.headings import Column, TableForm
from hpcseis.io.tables.reading import read_table

log = logging.getLogger(__name__)

# From the numbers of shots and of receivers to source x, receiver x, source z and receiver z.
Locate = Callable[[Floats, Floats], Floats]

_BY_POSITION = ["source_x", "receiver_x", "source_z", "receiver_z", "time", "error", "confidence"]
_SHOT, _RECEIVER = "(s|src|source|shot)", "(g|r|rec|receiver|geo|geophone)"
_TIME = "(t|time|tt|travel_?time|pick|fb|first_?break|(first_)?arrival|onset)(_time)?"
_FORM = TableForm(
    (
        Column("shot", f"{_SHOT}|sp|shot_?point|record|ffid|fldr"),
        Column("receiver", f"{_RECEIVER}|station|channel|chan|trace|tracf"),
        Column("time", _TIME, "s", may_be_nan=True),
        Column("error", "((t|time)_)?(error|err|uncertainty|sigma|std)", "s", may_be_nan=True),
        Column("lower", "((t|time)_?)?(lower|low|min|earliest)(_limit)?", "s", may_be_nan=True),
        Column("upper", "((t|time)_?)?(upper|high|max|latest)(_limit)?", "s", may_be_nan=True),
        Column("source_x", f"{_SHOT}_?x|x_?{_SHOT}", "m"),
        Column("receiver_x", f"{_RECEIVER}_?x|x_?{_RECEIVER}", "m"),
        Column("source_z", f"{_SHOT}_?z|z_?{_SHOT}", "m"),
        Column("receiver_z", f"{_RECEIVER}_?z|z_?{_RECEIVER}", "m"),
        Column("confidence", "confidence|weight"),
    ),
    ("shot receiver time", " ".join(_BY_POSITION[:5])),
    {
        3: "shot receiver time",
        4: "shot receiver time error",
        5: "shot receiver time lower upper",
        7: " ".join(_BY_POSITION),
    },
)


def write_picks(path: Path, picks: FirstBreaks) -> None:
    """Write the first breaks that were picked, in metres and seconds."""
    places = [getattr(picks.survey, name) for name in _BY_POSITION[:4]]
    table = np.transpose([*places, picks.time, picks.error, picks.confidence])[picks.is_picked]
    form = "{:.4f} {:.4f} {:.4f} {:.4f} {:.6g} {:.3g} {:.2f}\n"
    heading = f"# {' '.join(_BY_POSITION)}\n"
    write_text(path, heading + "".join(form.format(*row) for row in table))


def read_picks(path: Path, locate: Locate, record: Axis, delay: float = 0) -> FirstBreaks:
    """Read what `write_picks` writes, or rows of shot, receiver and time.

    Rows of the second kind may add an error, or a lower and an upper limit of the time. Their times
    are as recorded, so the wavelet's `delay` is subtracted.
    """
    table = read_table(path, _FORM)
    columns, count = table.columns, len(table.lines)
    time, confidence = columns["time"], columns.get("confidence", np.ones(count))
    error = columns.get("error", np.zeros(count))
    if "error" not in columns and {"lower", "upper"} <= columns.keys():
        error = (columns["upper"] - columns["lower"]) / 2
    if columns.keys() >= set(_BY_POSITION[:4]):
        places = np.array([columns[name] for name in _BY_POSITION[:4]])
    else:
        table.refuse(
            (columns["shot"] % 1 != 0) | (columns["receiver"] % 1 != 0),
            "every row must hold the whole numbers of a shot and of a receiver, and a time; or "
            f"else {', '.join(_BY_POSITION[:5])}",
        )
        places, time = locate(columns["shot"], columns["receiver"]), time - delay
    lost = ~np.isfinite(places).all(axis=0)
    unplaced = (
        f"{path}, line {table.lines[lost.argmax()]}: this shot or receiver has no position. "
        "Numbers are those of data.tables, or else the traces' records and channels"
    )
    if lost.all():
        raise InputError(unplaced)
    if lost.any():
        log.warning("%s. %d such picks are left out", unplaced, lost.sum())
    source_x, receiver_x, source_z, receiver_z = places[:, ~lost]
    survey = Survey(source_x, receiver_x, record, source_z, receiver_z)
    remedy = ", or head the columns time (ms) and error (ms)"
    return FirstBreaks.given(
        survey, time[~lost], error[~lost], confidence[~lost], str(path), remedy
    )
