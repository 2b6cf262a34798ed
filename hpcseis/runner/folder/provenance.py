"""Gathering what a job's result is to remember of its survey and of its processing."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from hpcseis.core.errors import InputError
from hpcseis.core.geometry.binning import midpoint_bins
from hpcseis.io.lines.line import Line
from hpcseis.io.store.provenance import Provenance
from hpcseis.io.store.result_file import RESULT, read_provenance, result_file
from hpcseis.job.common import Job
from hpcseis.runner.folder.ledger import Ledger
from hpcseis.signal.data import time_datum

_METHODS = {
    "pstm": "Kirchhoff prestack time migration",
    "mva": "velocity analysis by Kirchhoff prestack time migration",
    "psdm": "Kirchhoff prestack depth migration",
    "rtm": "reverse-time migration",
    "lsm": "least-squares migration",
    "lsrtm": "least-squares reverse-time migration",
    "fwi": "full-waveform inversion",
    "tomography": "reflection tomography",
    "refraction": "refraction tomography",
}


def provenance_of(job: Job, line: Line | None, metrics: Mapping[str, Any]) -> Provenance:
    """The provenance of a job on a line, which goes on from that of its shots and its velocity."""
    data = getattr(job, "data", None)
    if line is None or data is None:
        return Provenance(history=tuple(own_history(job, metrics)))
    survey, shots = line.survey, provenance_of_shots(line)
    history = [*shots.history, *_of_the_velocity(job).history, *own_history(job, metrics)]
    fold, bins = None, midpoint_bins(survey)
    if not survey.is_3d:
        fold = bins.field(
            np.bincount(bins.nearest(survey.midpoint), minlength=bins.n).astype(float)
        )
    given = getattr(getattr(job, "pstm", None), "replacement_velocity", None)
    return Provenance(
        line.cdps,
        fold,
        line.datum,
        time_datum(survey) if data.datum is None else 0.0,
        metrics.get("replacement_velocity") or shots.replacement_velocity or given,
        data.agc is not None or shots.is_gained,
        tuple(dict.fromkeys(history)),
        metrics.get("datum_shift") or shots.datum_shift,
    )


def continued(earlier: Provenance, job: Job, metrics: Mapping[str, Any]) -> Provenance:
    """The provenance of a job that works on an `earlier` result."""
    return replace(earlier, history=(*earlier.history, *own_history(job, metrics)))


def own_history(job: Job, metrics: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """The name and the details of each thing that a job has done to its data."""
    data = getattr(job, "data", None)
    for key, name in (("kill", "trace kills"), ("reverse", "polarity reversals"), ("mute", "mute")):
        if getattr(data, key, None):
            yield name, ""
    if corners := getattr(data, "bandpass", None):
        yield "band-pass", "{:g}, {:g}, {:g} and {:g} Hz".format(*corners)
    if agc := getattr(data, "agc", None):
        yield "AGC", f"{agc:g} s"
    if job.task in _METHODS:
        picks = getattr(getattr(job, job.task, None), "picks", None)
        yield _METHODS[job.task], "with given picks" if picks else ""
    for label, step in metrics.get("steps", {}).items():
        if step.get("applied") and label != "water":
            yield label.replace("_", " "), step["finding"]


def provenance_of_shots(line: Line) -> Provenance:
    """The provenance of the job that wrote a line's file, if that still lies as it was written."""
    path = line.files[0].path
    with suppress(InputError, OSError):
        if (path.parent / RESULT).exists() and Ledger(path.parent).is_ours(path):
            return read_provenance(path.parent / RESULT)
    return Provenance()


def _of_the_velocity(job: Job) -> Provenance:
    with suppress(InputError, OSError):
        if path := getattr(getattr(job, "velocity", None), "file", None):
            return read_provenance(result_file(path))
    return Provenance()
