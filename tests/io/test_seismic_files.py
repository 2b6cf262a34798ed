import contextlib

import numpy as np
import pytest
import segyio
from hypothesis import given
from hypothesis import strategies as st
from support import launch, streamer

from hpcseis import Axis, InputError, Survey, read_traces, write_su
from hpcseis.io.formats.headers import record_dtype
from hpcseis.io.geometry.overrides import Overrides
from hpcseis.io.lines.describe import describe_file
from hpcseis.io.lines.line import open_line

SURVEY = streamer(3, 12.5, np.array([-100.0, 50, 200]), samples=20)
TRACES = np.random.default_rng(0).integers(-100, 100, (9, 20)).astype(np.float32)


def su_file(path, survey=SURVEY, traces=TRACES, order="<", **fields):
    write_su(path, traces, survey)
    records = np.fromfile(path, record_dtype("<", "f4", survey.time.n))
    changed = np.zeros(len(records), record_dtype(order, "f4", survey.time.n))
    for name in records.dtype.names:
        changed[name] = fields.get(name, records[name])
    changed.tofile(path)
    return path


def assert_is_the_line(traces, survey):
    np.testing.assert_array_equal(traces, TRACES)
    np.testing.assert_allclose([survey.source_x, survey.offset], [SURVEY.source_x, SURVEY.offset])
    assert survey.time == SURVEY.time


@pytest.mark.parametrize("endian", ["big", "little"])
@pytest.mark.parametrize("sample_format", [1, 2, 3, 5, 8])
def test_segy_written_by_segyio(tmp_path, endian, sample_format):
    spec = segyio.spec()
    spec.samples, spec.tracecount, spec.format, spec.endian = (
        range(0, 80, 4),
        9,
        sample_format,
        endian,
    )
    with segyio.create(tmp_path / "line.dat", spec) as file:
        for n, (source, receiver) in enumerate(
            zip(SURVEY.source_x, SURVEY.receiver_x, strict=True)
        ):
            file.header[n] = {73: int(source * 10), 81: int(receiver * 10), 71: -10}
            file.trace[n] = TRACES[n].astype(file.dtype)
    assert_is_the_line(*read_traces(tmp_path / "line.dat"))
    facts = describe_file(tmp_path / "line.dat")
    assert (facts["format"], facts["byte_order"]) == ("segy", endian)
    if sample_format == 1:  # in a process where nothing else has used segyio
        done = launch(1, "-m", "hpcseis", "info", tmp_path / "line.dat")
        assert "ibm32" in done.stdout, done.stderr


def test_segyio_reads_our_su(tmp_path):
    with segyio.su.open(su_file(tmp_path / "a.su"), ignore_geometry=True, endian="little") as file:
        np.testing.assert_array_equal(file.trace.raw[:], TRACES)
        header = file.header[5]
        assert [header[byte] for byte in (9, 13, 37, 71, 73, 81)] == [2, 3, 200, -10, 125, 2125]
        assert file.samples[1] == 4


# 257 and 514 samples read the same in both byte orders.
@given(
    st.sampled_from([1, 20, 256, 257, 514, 840, 40000]), st.integers(1, 5), st.sampled_from("<>")
)
def test_su_comes_back_in_either_byte_order(tmp_path_factory, samples, count, order):
    random = np.random.default_rng(samples)
    survey = Survey(
        random.integers(0, 9999, count) / 8, 5000, Axis("t", samples, 0.002, -0.1), 6, 9
    )
    traces = random.normal(size=(count, samples)).astype(np.float32)
    found, again = read_traces(su_file(tmp_path_factory.mktemp("su") / "a", survey, traces, order))
    np.testing.assert_array_equal(found, traces)
    np.testing.assert_allclose(again.source_x, survey.source_x)
    assert (again.time, again.source_z[0], again.receiver_z[0]) == (survey.time, 6, 9)


@given(
    st.integers(0, 2880), st.lists(st.tuples(st.integers(0, 2879), st.integers(0, 255)), max_size=9)
)
def test_damage_ends_in_our_own_error_or_in_finite_traces(tmp_path_factory, cut, changes):
    path = su_file(tmp_path_factory.mktemp("su") / "a.su")
    content = bytearray(path.read_bytes())
    for place, value in changes:
        content[place] = value
    path.write_bytes(content[: cut if cut % 2 else None])
    with contextlib.suppress(InputError):
        traces, survey = read_traces(path)
        assert np.isfinite(traces).all() and traces.shape == (len(survey), survey.time.n)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"dt": 0}, "data.dt"),
        ({"sx": 0, "gx": 0, "cdp": 0}, "no source and receiver coordinates"),
        ({"scalco": 1}, "data.coordinate_scalar: -10 fits"),
        ({"ns": [20] * 4 + [21] * 5}, "trace 5 claims 21"),
        ({"trid": 2}, "dead"),
        ({"sy": 60_000_000, "offset": 0}, "6000 km apart"),
    ],
)
def test_faults_are_named(tmp_path, fields, message):
    with pytest.raises(InputError, match=message):
        read_traces(su_file(tmp_path / "a.su", **fields))


def test_a_truncated_file_names_the_trace(tmp_path):
    path = su_file(tmp_path / "a.su")
    path.write_bytes(path.read_bytes()[: 320 * 6 + 100])
    with pytest.raises(InputError, match="breaks off in trace 7"):
        read_traces(path)


def test_overrides_replace_the_headers(tmp_path):
    path = su_file(tmp_path / "a.su", scalco=1, dt=0)
    line = open_line([path], Overrides(coordinate_scalar=-10, dt=0.004))
    assert_is_the_line(line.read(), line.survey)
    in_feet = open_line([path], Overrides("feet", -10, dt=0.004)).survey
    np.testing.assert_allclose(in_feet.offset, 0.3048 * SURVEY.offset)


def test_files_join_and_dead_traces_drop_out(tmp_path):
    first = su_file(tmp_path / "a.su", SURVEY[:5], TRACES[:5], trid=[1, 1, 1, 1, 2])
    line = open_line([first, su_file(tmp_path / "b.su", SURVEY[4:], TRACES[4:], ">")], Overrides())
    assert_is_the_line(line.read(), line.survey)


def test_a_diagonal_line_is_measured_along_itself(tmp_path):
    fields = {"scalco": -10}
    for station, along in (("s", SURVEY.source_x), ("g", SURVEY.receiver_x)):
        fields |= {f"{station}x": 4_000_000 + 8 * along, f"{station}y": 60_000_000 - 6 * along}
    _, survey = read_traces(su_file(tmp_path / "a.su", **fields))
    np.testing.assert_allclose(survey.receiver_x, SURVEY.receiver_x + 100, atol=1e-6)
