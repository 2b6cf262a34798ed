"""Reading and writing traces, and reading results."""

import json
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcseis.api.arguments import checked_survey, checked_traces, validated
from hpcseis.core.arrays import Floats
from hpcseis.core.geometry.survey import Survey
from hpcseis.io.formats.trace_writer import write_records
from hpcseis.io.lines.kept_headers import headers_to_write
from hpcseis.io.store.result import Result
from hpcseis.io.store.result_file import SUMMARY, read_fields, result_file

PathLike = str | os.PathLike[str]


def read_traces(path: PathLike | Sequence[PathLike], **settings: Any) -> tuple[Floats, Survey]:
    """Read the live traces of a line or a 3-D survey, and their geometry, from files of any format.

    Parameters
    ----------
    path : path, or a list of them
        The file or files. A name may be a folder, or a pattern such as "shot*.sgy".
    **settings
        The keys of a job's `data` section, which correct the headers (`units`, `dt`), give the
        geometry (`sps`, `tables`), select (`shots`, `times`) or condition (`mute`, `bandpass`).
        With `component` as a list or "all", the survey says what each trace records.

    Returns
    -------
    traces : (trace, time) array of float32
        The samples, in the files' order.
    survey : Survey
        Their positions in metres, along the line or on x and y, their times, and their `headers`.

    Examples
    --------
    >>> import hpcseis
    >>> traces, survey = hpcseis.read_traces("shots.su", bandpass=[4, 8, 40, 60])
    >>> traces.shape == (len(survey), survey.time.n)
    True
    """
    # Imported late, so that reading results does not load numba.
    from hpcseis.job.data.acquisition import Acquisition
    from hpcseis.job.data.section import DataSettings

    given = [path] if isinstance(path, str | os.PathLike) else path
    names = [name if isinstance(name, str) else Path(name) for name in given]
    (keys,) = validated("read_traces", {**settings, "file": names}, DataSettings)
    line = keys.open_line(keeps_headers=True)
    if line.files[0].format not in ("su", "segy") or keys.has_given_geometry:
        Acquisition.checked(line)
    survey = line.survey
    traces = keys.conditioning(survey)(line.read(), survey.time, survey.offset)
    kind = keys.given_source or survey.source_kind
    return np.ascontiguousarray(traces, np.float32), replace(survey, source_kind=kind)


def write_su(path: PathLike, traces: ArrayLike, survey: Survey) -> None:
    """Write traces as little-endian SU, with their survey in the headers.

    Parameters
    ----------
    path : path
        The file, which is replaced only once the new one is whole.
    traces : (trace, time) array
        The samples, which are stored as float32.
    survey : Survey
        Their geometry, which is kept to a millimetre, its components, and any `source_kind` and
        `headers`. Positions and times come from the survey itself, and not from its `headers`.

    Examples
    --------
    >>> import hpcseis
    >>> traces, survey = hpcseis.read_traces("shots.su")
    >>> near = abs(survey.offset) < 500
    >>> hpcseis.write_su("near.su", traces[near], survey[near])
    """
    samples = checked_traces(
        np.asarray(traces, np.float32), checked_survey(survey, may_mix_components=True)
    )
    shots = ((shot, samples[shot]) for shot in survey.shots)
    write_records(Path(path), "su", headers_to_write(survey), shots)


def open_result(path: PathLike) -> Result:
    """Read what a job has written.

    Parameters
    ----------
    path : path
        An output folder, or one HDF5 file from it, such as a saved iteration.

    Returns
    -------
    Result
        Its datasets as fields, and the summary that lies beside them.

    Examples
    --------
    >>> import hpcseis
    >>> job = {"task": "pstm", "data": "shots.su", "velocity": 2000, "output": "out"}
    >>> _ = hpcseis.run(job | {"report": False}, quiet=True)
    >>> sorted(hpcseis.open_result("out"))
    ['gathers', 'image', 'signal_to_noise', 'velocity']
    """
    path = result_file(Path(path))
    fields, summary = read_fields(path), path.with_name(SUMMARY)
    return Result(path.parent, json.loads(summary.read_bytes()) if summary.exists() else {}, fields)
