"""First breaks as text, by their stations' positions or by their numbers."""

import logging
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.geometry.survey import Survey, receivers_of, survey_at
from hpcseis.estimation.refraction.picks import FirstBreaks
from hpcseis.io.atomic import write_text
from hpcseis.io.maps.projection import UNMOVED, Placement, project
from hpcseis.io.tables.headings import Column, TableForm
from hpcseis.io.tables.reading import read_table
from hpcseis.io.tables.unified import read_unified
from hpcseis.io.text import read_text

log = logging.getLogger(__name__)


class OfTraces(NamedTuple):
    """The traces that some picks are of: their `survey`, and how the picks' stations are placed.

    `locate` turns the numbers of shots and of receivers into source x, receiver x, source z and
    receiver z, and in 3-D source y and receiver y. `delay` is that of the wavelet.
    """

    survey: Survey
    locate: Callable[[Floats, Floats], Floats]
    delay: float = 0.0
    datum: float = 0.0
    placement: Placement = UNMOVED


_NO_RECORD = Axis("t", 2, 1e3)
_DELAY, DATUM = "pick_delay", "datum"
_ACROSS = ["source_y", "receiver_y"]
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
        Column("source_y", f"{_SHOT}_?y|y_?{_SHOT}", "m"),
        Column("receiver_y", f"{_RECEIVER}_?y|y_?{_RECEIVER}", "m"),
        Column("source_z", f"{_SHOT}_?z|z_?{_SHOT}", "m"),
        Column("receiver_z", f"{_RECEIVER}_?z|z_?{_RECEIVER}", "m"),
        Column("confidence", "confidence|weight"),
    ),
    ("shot receiver time", "source_x receiver_x time"),
    {
        3: "shot receiver time",
        4: "shot receiver time error",
        5: "shot receiver time lower upper",
        7: " ".join(_BY_POSITION),
    },
)


def write_picks(path: Path, picks: FirstBreaks, datum: float = 0.0) -> None:
    """Write the first breaks in metres and seconds. `datum` is the elevation of z = 0."""
    names = _BY_POSITION[:4] + (_ACROSS if picks.survey.is_3d else [])
    places = [getattr(picks.survey, name) for name in names]
    table = np.transpose([*places, picks.time, picks.error, picks.confidence])[picks.is_picked]
    form = "{:.4f} " * len(names) + "{:.6g} {:.3g} {:.2f}\n"
    remarks = {_DELAY: picks.delay, DATUM: datum}
    heading = "".join(f"# {name} {value:.7g}\n" for name, value in remarks.items() if value)
    heading += f"# {' '.join(names + _BY_POSITION[4:])}\n"
    write_text(path, heading + "".join(form.format(*row) for row in table))


def read_picks(path: Path, traces: OfTraces | None = None) -> FirstBreaks:
    """Read what `write_picks` writes, a .sgt file, or rows of shot, receiver and time.

    Rows of the last kind need `traces`. They may add an error, or a lower and an upper limit of the
    time. Their times are as recorded, so the wavelet's delay is subtracted.
    """
    if is_unified(path):
        return _unified_picks(path, traces)
    table = read_table(path, _FORM)
    columns, count = table.columns, len(table.lines)
    time, confidence = columns["time"], columns.get("confidence", np.ones(count))
    error = columns.get("error", np.zeros(count))
    if "error" not in columns and {"lower", "upper"} <= columns.keys():
        error = (columns["upper"] - columns["lower"]) / 2
    if columns.keys() >= set(_BY_POSITION[:2]):
        places = np.array([columns.get(name, np.zeros(count)) for name in _BY_POSITION[:4]])
        if columns.keys() & _ACROSS:
            places = np.r_[places, [columns.get(name, np.zeros(count)) for name in _ACROSS]]
    elif traces is None:
        raise InputError(
            f"{path} names its stations by number, and the job has no `data` to place them: give "
            f"that, or picks with the columns {', '.join(_BY_POSITION[:5])}, or a .sgt file"
        )
    else:
        table.refuse(
            (columns["shot"] % 1 != 0) | (columns["receiver"] % 1 != 0),
            "every row must hold the whole numbers of a shot and of a receiver, and a time; or "
            f"else {', '.join(_BY_POSITION[:5])}",
        )
        places, time = traces.locate(columns["shot"], columns["receiver"]), time - traces.delay
    lost = ~np.isfinite(places).all(axis=0)
    unplaced = (
        f"{path}, line {table.lines[lost.argmax()]}: this shot or receiver has no position. "
        "Numbers are those of data.tables, or else the traces' records and channels"
    )
    if lost.all():
        raise InputError(unplaced)
    if lost.any():
        log.warning("%s. %d such picks are left out", unplaced, lost.sum())
    source_x, receiver_x, source_z, receiver_z, *across = places[:, ~lost]
    record = traces.survey.time if traces else _NO_RECORD
    survey = Survey(source_x, receiver_x, record, source_z, receiver_z, None, *across)
    remedy = ", or head the columns time (ms) and error (ms)"
    values = time[~lost], error[~lost], confidence[~lost]
    picks = FirstBreaks.given(survey, *values, str(path), remedy)
    return replace(picks, delay=stated(path, _DELAY))


def stated(path: Path, name: str) -> float:
    """The number that a remark of `write_picks` gives for a `name`, or else zero."""
    found = re.search(rf"(?m)^# {name} (-?[0-9]{{1,9}}\.?[0-9]*(e-[0-9]+)?)\s*$", read_text(path))
    return float(found[1]) if found and not is_unified(path) else 0.0


def is_unified(path: Path) -> bool:
    """Whether a file of picks is in pyGIMLi's format, by its name."""
    return path.suffix.lower() == ".sgt"


def _unified_picks(path: Path, traces: OfTraces | None) -> FirstBreaks:
    """The picks of a .sgt file, on the axes of any traces, and else on axes of their own."""
    found = read_unified(path, traces.survey.is_3d if traces else None)
    ends = np.array([found.sources, found.receivers])
    places = ends[..., 0] + 1j * ends[..., 1]
    if traces is None:
        sources, receivers, _ = project(ends[0, :, :2], ends[1, :, :2], np.zeros(1, int), None)
    else:
        middle = receivers_of(traces.survey).mean()
        moved = traces.placement.from_map(places)  # the file may hold map coordinates
        places = min(places, moved, key=lambda one: np.abs(one - middle).mean())
        sources, receivers = places if traces.survey.is_3d else places.real
    source_z, receiver_z = (traces.datum if traces else 0) - ends[..., 2]
    record = traces.survey.time if traces else _NO_RECORD
    survey = survey_at(sources, receivers, record, (source_z, receiver_z))
    remedy = ", or head the columns t/ms and err/ms"
    return FirstBreaks.given(
        survey, found.time, found.error, np.ones(len(survey)), str(path), remedy
    )
