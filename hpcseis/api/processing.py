"""Processing shots, and finishing an image, on arrays."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcseis.api.arguments import checked_survey, checked_traces, validated
from hpcseis.api.calls import Call, calling
from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.core.geometry.survey import SourceKind, Survey, receivers_of, sources_of
from hpcseis.flow.facts import LineFacts
from hpcseis.flow.finishing.migrated import Migrated
from hpcseis.flow.finishing.running import check_finishing, finish, finishing_metrics
from hpcseis.flow.finishing.settings import FinishSettings
from hpcseis.flow.line import WorkingLine
from hpcseis.flow.opening import open_flow
from hpcseis.flow.processed import ProcessedShots, Stacked, through_flow, waveform_reader
from hpcseis.flow.running import Taken
from hpcseis.flow.settings import ProcessSettings
from hpcseis.io.lines.array_line import ArrayLine
from hpcseis.io.store.provenance import Provenance
from hpcseis.io.store.result import Result
from hpcseis.io.store.result_file import RESULT, read_provenance
from hpcseis.medium.checks import as_velocity, on_usual_axes
from hpcseis.medium.in_time.conversion import rms_for_grid
from hpcseis.processing.passes import PassesInMemory
from hpcseis.settings.section import Settings
from hpcseis.settings.tables import GivenTable
from hpcseis.signal.conditioning import Conditioning
from hpcseis.signal.data import Data, source_kind, time_datum
from hpcseis.signal.shot_reading import ShotReader


class _ShotSettings(Settings):
    """The keys of a job's `data` section that `process_shots` takes."""

    source: SourceKind | None = None
    kill: GivenTable | None = None
    reverse: GivenTable | None = None
    correlated: bool = False


def flow_on_arrays(
    name: str,
    traces: ArrayLike,
    survey: Survey,
    level: float | None,
    settings: dict[str, Any],
    call: Call,
) -> tuple[ProcessSettings, ShotReader, WorkingLine, list[Taken], ProcessedShots]:
    """Take arrays through the flow that the keywords of the function of this `name` describe."""
    given = settings.pop("velocity") if isinstance(settings.get("velocity"), Field) else None
    keys, process = validated(name, settings, _ShotSettings, ProcessSettings)
    line = ArrayLine.of(checked_traces(traces, checked_survey(survey)), survey)
    line = replace(line, factors=line.numbers.factors(keys.kill, keys.reverse))
    bare = replace(survey, headers=None)  # which every gather would otherwise copy
    data = Data(
        survey if process.flow else bare,
        line,
        source_kind(keys.source, survey, "point"),
        Conditioning(),
    )
    level = time_datum(survey) if level is None else level
    raw, facts, entries = open_flow(
        data, line, process, level, keys.correlated or line.is_correlated
    )
    if given is not None:
        t, rms = (
            Axis.covering("t", 0, survey.time.last, survey.time.step),
            as_velocity(given, ["t", "z"], survey.is_3d),
        )
        on_bins = rms_for_grid(rms, "rms", facts.bins, t)(facts.bins, t)
        facts = replace(facts, velocity=facts.bins.field(on_bins, t, unit="m/s"))
    working = WorkingLine(
        raw, None, PassesInMemory(call.team, raw.shots, (len(survey), survey.time.n)), call
    )
    return process, raw, working, *through_flow(entries, working, raw, facts)


def process_shots(
    traces: ArrayLike,
    survey: Survey,
    *,
    time_zero: float | None = None,
    threads: int | None = None,
    comm: Any = None,
    **settings: Any,
) -> Result:
    """Take raw shots through a processing flow, and stack them: task `process`, on arrays.

    Every rank holds a few copies of all the traces. A line too large for that needs the task.

    Parameters
    ----------
    traces : (trace, time) array
        The raw samples.
    survey : Survey
        Their geometry. Its `headers` give record numbers, uphole times and water depths.
    time_zero : float, optional
        The z at which time starts. By default it is 0 at sea, and on land the receivers' median.
    threads : int, optional
        For each rank. By default they fill the cores that the ranks leave.
    comm : mpi4py communicator, optional
        Ranks to share the work. All of them make the same call, and all get the result.
    **settings
        The keys of a job's `process` section, such as `flow`, `mute` and `velocity`, which may be
        a Field; and `source`, `kill`, `reverse` and `correlated` of its `data`.

    Returns
    -------
    Result
        The processed traces as `data` on (trace, t), with their geometry as its `survey`; and the
        task's datasets, among them `stack` and `velocity`. Its summary's "steps" say what was done.

    Examples
    --------
    >>> import hpcseis
    >>> traces, survey = hpcseis.read_traces("shots.su")
    >>> done = hpcseis.process_shots(traces, survey, kill=[[1, 3]], flow=["edit"], velocity=2000)
    >>> bool(done["data"].values[2].any()), len(done.survey) == len(survey)
    (False, True)
    """
    with calling(comm, threads) as call:
        process, raw, line, taken, shots = flow_on_arrays(
            "process_shots", traces, survey, time_zero, settings, call
        )
        stacked = Stacked.of(line, taken, shots, process)
        fields = {"data": _assembled(shots.read, shots.shots, survey.time, call)}
        if process.waveforms:
            read = waveform_reader(raw, taken, shots.facts)
            fields["waveforms"] = _assembled(read, raw.shots, survey.time, call)
        if not call.team.is_root:
            return call.result(None, {})
        stacked.findings.tell()
        headers = _headers_after(survey, shots)
        moved = replace(shots.facts.survey, headers=headers, source_kind=shots.facts.source)
        return call.result(
            stacked.fields() | fields, stacked.findings.metrics(), shots.survey(moved)
        )


def _assembled(
    read: Callable[[int], Floats], shots: Sequence[Integers], time: Axis, call: Call
) -> Field:
    """Every shot's traces in their places, on the root."""
    samples = np.zeros((sum(map(len, shots)), time.n), np.float32)
    for number, traces in enumerate(call.team.stream(read, range(len(shots)))):
        samples[shots[number]] = traces
    return Field(samples, (Axis("trace", len(samples), 1, 1), time))


def _headers_after(raw: Survey, shots: ProcessedShots) -> dict[str, Any]:
    """The headers of processed traces, with their mute and water, and no spent uphole time."""
    facts: LineFacts = shots.facts
    headers: dict[str, Any] = {**(raw.headers or {}), "mute": shots.mute_milliseconds()}
    if facts.holes is None:
        headers |= {"sut": 0, "sdepth": np.maximum(facts.survey.source_z, 0)}
    if (water := facts.water) is not None:
        ends = {"swdep": sources_of(raw), "gwdep": receivers_of(raw)}
        headers |= {name: water.depth_at(places) for name, places in ends.items()}
        headers["wevel"] = water.velocity
    return headers


def finish_image(
    image: Field | Mapping[str, Field],
    velocity: Field | None = None,
    gathers: Field | None = None,
    *,
    time_zero: float | None = None,
    **settings: Any,
) -> Result:
    """Finish a migrated image, and tie it to wells: task `finish`, on arrays.

    Parameters
    ----------
    image : Field on (x, t) or (x, z), in 3-D with y after x; or a Result
        The stack. A Result brings its own velocity and gathers.
    velocity : Field, optional
        That of the migration: RMS in time, and interval in depth.
    gathers : Field on (x, offset, t) or (x, offset, z), optional
        The image's gathers. Without them no step can be tested, and only those asked for are taken.
    time_zero : float, optional
        The z at which time starts. By default it is the Result's, or else 0.
    **settings
        The keys of a job's `finish` section, such as `flow`, `angle_stacks` and `well_tie`.

    Returns
    -------
    Result
        `image`, `unfinished_image`, `gathers`, `velocity`, and what the steps have added. Its
        summary has the "steps", and any "ties".

    Examples
    --------
    >>> import numpy as np, hpcseis
    >>> traces, survey = hpcseis.read_traces("shots.su")
    >>> x, t = hpcseis.Axis("x", 41, 25, 800), survey.time
    >>> velocity = hpcseis.Field(np.tile(1800 + 300 * t.values, (x.n, 1)), (x, t), "m/s")
    >>> image, gathers = hpcseis.migrate_time(traces, survey, velocity)
    >>> done = hpcseis.finish_image(image, velocity, gathers, flow=[{"convert": "depth"}])
    >>> done["image"].axes[1].name
    'z'
    """
    with calling(None, None) as call:
        (keys,) = validated("finish_image", settings, FinishSettings)
        fields = dict(image) if isinstance(image, Mapping) else {"image": _checked(image, "image")}
        folder = image.folder if isinstance(image, Result) else None
        level = float(fields["time_zero"].values.flat[0]) if "time_zero" in fields else 0.0
        known = read_provenance(folder / RESULT) if folder else Provenance(level=level)
        axes = next((fields[name].axes for name in ("image", "stack") if name in fields), ())
        if velocity is not None and axes:
            fields["velocity"] = as_velocity(velocity, [axes[-1].name], len(axes) > 2)
        if gathers is not None:
            if (
                not isinstance(gathers, Field)
                or gathers.axes[-1] != axes[-1]
                or len(gathers.axes) != len(axes) + 1
            ):
                raise InputError(
                    "`gathers` must be a Field with the image's axes, and offset before the last"
                )
            own = LateralGrid(
                *(
                    a.named(f"gather_{b.name}")
                    for a, b in zip(gathers.axes, axes[:-1], strict=False)
                )
            )
            fields["gathers"] = replace(gathers, axes=(*own.axes, *gathers.axes[-2:]))
        known = known if time_zero is None else replace(known, level=time_zero)
        migrated = Migrated.of(fields, known, "the call")
        check_finishing(keys, migrated)
        finished, taken = finish(migrated, keys)
        return call.result(finished.fields(), finishing_metrics(finished, taken))


def _checked(image: Any, name: str) -> Field:
    if not isinstance(image, Field):
        raise InputError(f"`{name}` must be a Field or a Result, not {type(image).__name__}")
    return on_usual_axes(image, ["t", "z"], len(image.axes) > 2, name)
