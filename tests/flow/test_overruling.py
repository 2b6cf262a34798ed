"""What a job gives a processing flow is used, and what the flow chooses can be given back."""

from dataclasses import replace

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from support import hyperbolas, misfit, streamer

import hpcseis
from hpcseis import Axis, Field, InputError, Survey, process_shots, steps
from hpcseis.io.tables.trace_lists import TraceNumbers

SURVEY = streamer(6, 50, 50.0 + 25 * np.arange(24))
EVENTS = (0.4, 1800, 1), (0.7, 2000, -0.8), (1.0, 2200, 0.6)
TRACES = hyperbolas(SURVEY, EVENTS).astype(np.float32)
NOISE = np.random.default_rng(0).normal(size=TRACES.shape).astype(np.float32)
T = SURVEY.time.values


@pytest.fixture(scope="module")
def shots(tmp_path_factory):
    hpcseis.write_su(path := tmp_path_factory.mktemp("shots") / "shots.su", TRACES, SURVEY)
    return path


def first_live(traces):
    return T[(traces != 0).argmax(axis=1)]


@pytest.mark.parametrize(
    ("rows", "named"),
    [
        ([[2, 3], [6, 24]], [26, 143]),
        ([{"trace": 27}, [1, 1]], [0, 26]),
        ([{"record": 2}], range(24, 48)),
        ([{"channel": 1}], range(0, 144, 24)),
        ("FFID;Chan\n2;3-5\n# a remark\n3-4;1\n", [26, 27, 28, 48, 72]),
        ("trace\n5\n140-141\n", [4, 139, 140]),
    ],
)
def test_listed_traces_are_killed_or_reversed(shots, tmp_path, rows, named):
    if isinstance(rows, str):
        (tmp_path / "list.txt").write_text(rows)
        rows = tmp_path / "list.txt"
    is_named = np.isin(np.arange(len(SURVEY)), list(named))[:, None]
    assert np.array_equal(hpcseis.read_traces(shots, kill=rows)[0], TRACES * ~is_named)
    assert np.array_equal(hpcseis.read_traces(shots, reverse=rows)[0], TRACES * (1 - 2 * is_named))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([[1, 1], [7, 1]], "data.kill, item 2: this names no live trace"),
        ([{"trace": 145}], "item 1: this names no live trace"),
        ([[1, 2.5]], "item 1: give whole numbers"),
        ([[1, 2, 3]], r"item 1: give each row as \[record, channel\]"),
        ([1, 2], "item 1 is 1, and no row"),
        ([[1, "x"]], "item 1 holds 'x'"),
        ([{"record": n} for n in range(1, 7)], "names every trace"),
        ("record channel\n1 1\n\n1 99\n", "list.txt, line 4: this names no live trace"),
    ],
)
def test_a_kill_that_names_no_trace_is_refused_by_its_row(shots, tmp_path, rows, message):
    if isinstance(rows, str):
        (tmp_path / "list.txt").write_text(rows)
        rows = tmp_path / "list.txt"
    with pytest.raises(InputError, match=message):
        hpcseis.read_traces(shots, kill=rows)


def test_a_kill_that_names_several_traces_is_told_their_order(tmp_path):
    channels = np.tile(np.r_[1, 1, 3:25], 6)
    hpcseis.write_su(tmp_path / "a.su", TRACES, replace(SURVEY, headers={"tracf": channels}))
    with pytest.raises(InputError, match=r"item 1: .* several traces \(25, 26\).*trace: 25"):
        hpcseis.read_traces(tmp_path / "a.su", kill=[[2, 1]])
    traces = hpcseis.read_traces(tmp_path / "a.su", kill=[{"trace": 26}], shots=[2, 3])[0]
    assert np.flatnonzero(~traces.any(axis=1)).tolist() == [1]


@given(st.lists(st.tuples(st.integers(1, 4), st.integers(1, 5), st.booleans()), min_size=2))
def test_any_list_of_traces_that_is_written_reads_back(tmp_path_factory, rows):
    records, channels, chosen = map(np.array, zip(*rows, strict=True))
    numbers = TraceNumbers(1.0 * records, 1.0 * channels, np.arange(len(rows)) + 1, len(rows))
    chosen[0] = True
    path = tmp_path_factory.getbasetemp() / "listed.txt"
    path.write_text(str(numbers.sheet("The traces to reverse.", chosen)))
    assert np.array_equal(numbers.factors(None, path) < 0, chosen)


def test_a_mute_table_is_interpolated_in_offset_and_along_the_line(tmp_path):
    rows = [[100, 0, 0.1], [100, 500, 0.35], [400, 0, 0.2], [400, 500, 0.6]]
    share = np.clip((SURVEY.midpoint - 100) / 300, 0, 1)
    wanted = 0.1 + 0.1 * share + SURVEY.offset * (0.0005 + 0.0003 * share)
    assert np.abs(first_live(steps.mute(NOISE, SURVEY, table=rows)) - wanted - 0.002).max() < 0.0021
    behind = [[x, -offset, t] for x, offset, t in rows]
    assert np.array_equal(*(steps.mute(NOISE, SURVEY, table=one) for one in (behind, rows)))
    lines = [f"{101 + x / 12.5:g},{offset / 0.3048},{1000 * t}\n" for x, offset, t in rows]
    (tmp_path / "mute.csv").write_text("".join(["CDP,Offset (ft),TWT (ms)\n", *lines]))
    numbered = replace(SURVEY, headers={"cdp": 101 + SURVEY.midpoint / 12.5})
    muted = steps.mute(NOISE, numbered, table=tmp_path / "mute.csv")
    assert misfit(muted, steps.mute(NOISE, SURVEY, table=rows)) < 1e-5


def test_a_mute_may_go_by_record_and_differ_on_the_two_sides():
    split = replace(SURVEY, receiver_x=SURVEY.receiver_x - 340)
    rows = [
        {"record": r, "offset": x, "t": r * t}
        for r in (1, 6)
        for x, t in ((-300, 0.1), (300, 0.04))
    ]
    wanted = (1 + split.source_x / 50) * (0.07 - split.offset / 1e4)
    assert np.abs(first_live(steps.mute(NOISE, split, table=rows)) - wanted - 0.002).max() < 0.0021


def test_a_band_follows_its_table_in_time():
    tones = np.tile(np.sin(2 * np.pi * 60 * T + 1) + np.sin(2 * np.pi * 20 * T + 1), (144, 1))
    rows = [[0.4, 5, 10, 70, 80], [0.6, 5, 10, 30, 40]]
    filtered = steps.bandpass(tones, SURVEY, table=rows)[7]
    early, late = (T > 0.2) & (T < 0.4), (T > 0.6) & (T < 1)
    assert misfit(filtered[early], tones[7, early]) < 0.02
    assert misfit(filtered[late], np.sin(2 * np.pi * 20 * T[late] + 1)) < 0.02


@pytest.mark.parametrize("step", ["statics", "residual_statics"])
def test_statics_come_from_their_tables(step, caplog):
    sources = [{"record": 2, "static(ms)": -8}]
    receivers = [[x, x / 1e5] for x in np.unique(SURVEY.receiver_x)]
    delay = 0.008 * (SURVEY.source_x == 50) + SURVEY.receiver_x / 1e5
    late = np.vstack(
        [
            hyperbolas(SURVEY[n : n + 1].timed(Axis("t", 301, 0.004, -one)), EVENTS)
            for n, one in enumerate(delay)
        ]
    )
    assert (
        misfit(getattr(steps, step)(late, SURVEY, sources=sources, receivers=receivers), TRACES)
        < 0.01
    )
    assert "list 1 of the 6 sources" in caplog.text


def test_a_design_window_keeps_out_what_lies_beyond_it():
    loud = TRACES + 0.01 * NOISE
    loud[SURVEY.source_x == 100, 280:] += 30 * NOISE[:24, 280:]

    def gain(**keys):
        balanced = steps.gain(loud, SURVEY, spreading=0, **keys)
        return np.std(balanced[48:72, :200]) / np.std(balanced[:24, :200])

    assert gain(window=[0.2, 0.8]) == pytest.approx(1, abs=0.05) and gain() < 0.5
    ringing = loud.copy()
    ringing[:, 200:] += 5 * np.sin(2 * np.pi * 25 * T[200:]).astype("f4")
    spiking = {"kind": "spiking", "phase": "zero"}
    clean, whole, windowed = (
        steps.deconvolution(traces, SURVEY, **spiking, **keys)[:48, :150]
        for traces, keys in (
            (loud, {"window": [0.2, 0.5]}),
            (ringing, {}),
            (ringing, {"window": [0.2, 0.5]}),
        )
    )
    likeness = [np.corrcoef(clean.ravel(), one.ravel())[0, 1] for one in (windowed, whole)]
    assert likeness[0] > 0.97 > likeness[1]


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ({"mute": [[0, 100], [500, 350]]}, r"table, item 1: .*t\(ms\)"),
        ({"mute": [[0, 0.1], [0, 0.2]]}, "item 2: this row repeats"),
        ({"mute": [[9000, 0, 0.1]]}, "item 1: this row lies outside the survey"),
        ({"mute": [{"record": 9, "offset": 0, "t": 0.1}]}, "no such record"),
        ({"mute": {"table": [[0, 0.1]], "velocity": 2000}}, "one or the other"),
        ({"bandpass": [[0.5, 10, 5, 30, 40]]}, "item 1: the four frequencies must rise"),
        ({"statics": {"sources": [[20, 0.01]]}}, "none of the sources stands here"),
        ({"statics": {"receivers": [[50, 12]]}}, "give seconds"),
        ({"gain": {"window": [5, 6]}}, "its window holds 0 s"),
        ({"interpolation": {"spacing": 1}}, "a spacing of 6.25 m or more"),
    ],
)
def test_a_bad_table_is_refused_by_its_row(step, message):
    with pytest.raises(InputError, match=message):
        process_shots(TRACES, SURVEY, flow=[step])


def test_the_stack_is_made_in_a_given_velocity(tmp_path):
    (tmp_path / "v.txt").write_text("t v\n0.4 1800\n0.7 2000\n1.0 2200\n")
    right, wrong = (
        process_shots(TRACES, SURVEY, flow=["edit"], velocity=v) for v in (tmp_path / "v.txt", 3000)
    )
    assert right["velocity"].at(300, 0.7) == pytest.approx(2000, rel=2e-3)
    assert np.all(wrong["velocity"].values == 3000)
    assert right["stack"].at(300, 0.4) > 1.3 * wrong["stack"].at(300, 0.4)
    again = process_shots(TRACES, SURVEY, flow=["edit"], velocity=right["velocity"])
    assert isinstance(right["velocity"], Field) and misfit(again["stack"], right["stack"]) < 1e-4


@pytest.mark.parametrize("missing", ["alternate", "random"])
def test_half_of_a_shot_is_interpolated_beyond_aliasing(missing):
    shot = Survey(0, 50 + 20 * np.arange(61), Axis("t", 301, 0.004))
    record = hyperbolas(shot, [(0.2, 1600, 1), (0.5, 1900, -1), (0.6, 3000, 0.7)])
    is_lost = np.arange(61) % 2 == 1  # which aliases the slowest event from 20 Hz
    if missing == "random":
        is_lost[1:-1] = np.random.default_rng(3).permutation(is_lost[1:-1])
    filled = steps.interpolation(record * ~is_lost[:, None], shot, velocity=1400)
    assert misfit(filled[is_lost], record[is_lost]) < 0.2
    assert np.allclose(filled[~is_lost], record[~is_lost], atol=1e-6)


def test_added_traces_are_written_between_their_neighbours(tmp_path):
    kept = np.tile(np.arange(24) % 2 == 0, 6)
    hpcseis.write_su(tmp_path / "a.su", TRACES[kept], SURVEY[kept])
    process = {"flow": [{"interpolation": {"spacing": 25}}]}
    job = {"task": "process", "data": tmp_path / "a.su", "output": tmp_path / "out"}
    hpcseis.run(job | {"process": process, "report": False}, quiet=True)
    traces, survey = hpcseis.read_traces(tmp_path / "out/data.su")
    inside = SURVEY.offset < 625
    assert np.array_equal(survey.receiver_x, SURVEY.receiver_x[inside])
    assert np.array_equal(survey.headers["tracf"] == 0, ~kept[inside])
    assert misfit(traces, TRACES[inside]) < 0.05
    arrays = process_shots(TRACES[kept], SURVEY[kept], **process)
    assert np.array_equal(arrays["data"].values, traces)
    assert np.array_equal(arrays.survey.receiver_x, survey.receiver_x)


@pytest.fixture(scope="module")
def automatic(raw_line, tmp_path_factory):
    data = {"file": raw_line.folder / "data.su", "kill": [[3, 5]], "reverse": [{"trace": 9}]}
    job = {"task": "process", "data": data, "report": False}
    return job, hpcseis.run(job | {"output": tmp_path_factory.mktemp("chosen")}, quiet=True)


def test_the_choices_that_are_written_give_the_same_shots_again(automatic, tmp_path):
    job, first = automatic
    keys = yaml.safe_load((first.folder / "choices/keys.yaml").read_text())
    names = {path.stem for path in (first.folder / "choices").iterdir()}
    assert {"kill", "reverse", "mute", "residual_statics_sources", "velocity"} <= names
    again = job | {"data": job["data"] | keys["data"], "process": keys["process"]}
    second = hpcseis.run(again | {"output": tmp_path}, quiet=True)
    assert not second.summary["warnings"]
    traces = [hpcseis.read_traces(one.folder / "data.su")[0] for one in (first, second)]
    assert misfit(*traces) < 0.1 and misfit(second["velocity"], first["velocity"]) < 1e-3
    assert np.array_equal(*(one.any(axis=1) for one in traces)) and not traces[0][64].any()


def test_a_reversal_of_the_job_is_not_undone(automatic):
    assert any("data.reverse now look reversed" in one for one in automatic[1].summary["warnings"])
    assert " 9\n" in (automatic[1].folder / "choices/reverse.txt").read_text()


def test_process_shots_equals_its_task(automatic):
    job, task = automatic
    lists = {key: job["data"][key] for key in ("kill", "reverse")}
    found = process_shots(*hpcseis.read_traces(job["data"]["file"]), **lists)
    traces, survey = hpcseis.read_traces(task.folder / "data.su")
    assert np.array_equal(found["data"].values, traces)
    assert np.allclose(found.survey.headers["mute"], survey.headers["mute"], atol=1)
    assert set(found) == {*task, "data"} and found.summary["steps"] == task.summary["steps"]
    assert all(np.array_equal(found[name].values, task[name].values) for name in task)


@pytest.mark.parametrize("name", sorted(set(steps.__all__) - {"signature"}))
def test_every_step_is_a_function_of_one_gather(name):
    shot = replace(SURVEY[:24], source_z=6, receiver_z=9)
    at_sea = name in ("swell", "debubble", "deghost", "multiples")
    keys = {"water": {"velocity": 1500, "depth": 300}} if at_sea else {}
    keys |= {"source_depth": 6, "receiver_depth": 9} if name == "deghost" else {}
    traces = getattr(steps, name)(TRACES[:24] + 0.01 * NOISE[:24], shot, **keys)
    assert traces.shape == (24, 301) and np.isfinite(traces).all() and traces.any()
    assert "keywords" in getattr(steps, name).__doc__


def test_a_mute_table_holds_after_statics_and_deconvolution():
    statics = {"sources": [[x, 0.0063] for x in np.unique(SURVEY.source_x)]}
    flow = [{"mute": [[0, 0.1], [600, 0.4]]}, {"statics": statics}, {"deconvolution": "spiking"}]
    traces = process_shots(TRACES + NOISE, SURVEY, flow=flow)["data"].values
    assert np.abs(first_live(traces) - (0.0957 + SURVEY.offset / 2000)).max() < 0.0021


def test_interpolation_warns_of_traces_that_it_cannot_foretell(caplog):
    steps.interpolation(TRACES[:24], SURVEY[:24])
    assert "cannot foretell" not in caplog.text
    steps.interpolation(NOISE[:24], SURVEY[:24], velocity=1500)
    assert "cannot foretell" in caplog.text
