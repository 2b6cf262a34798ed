from dataclasses import replace

import numpy as np
import pytest
from crew_files import seg2

import hpcseis
from hpcseis import Axis, InputError, Survey
from hpcseis.estimation.refraction.picks import FirstBreaks
from hpcseis.estimation.refraction.stations import Stations
from hpcseis.io.tables.first_breaks import read_picks, write_picks
from hpcseis.io.tables.unified import read_unified, write_unified

STATIONS = "3 # points\n#x y\n0 100\n10 101.5\n20 99\n"


def random_picks(seed):
    """Of a line, of an area, and of a level area, in turn."""
    rng = np.random.default_rng(seed)
    x, y, z = rng.uniform(0, 1000, (3, 2, 20)).round(3)
    across = y if seed % 3 else (None, None)
    survey = Survey(*x, Axis("t", 500, 0.004), *(z / 50 * (seed % 3 < 2)).round(3), None, *across)
    values = rng.uniform(0.1, 1, (3, 20)) * [[1], [0.01], [1]]
    return FirstBreaks(Stations(survey), *values, delay=0.0012 * (seed % 2))


@pytest.mark.parametrize("seed", range(6))
def test_picks_read_back_as_they_were_written(tmp_path, seed):
    picks = random_picks(seed)
    write_picks(tmp_path / "picks.txt", picks)
    write_unified(tmp_path / "picks.sgt", picks, 0.0)
    assert read_picks(tmp_path / "picks.txt").delay == picks.delay
    for again in map(read_picks, (tmp_path / "picks.txt", tmp_path / "picks.sgt")):
        np.testing.assert_allclose(again.onsets().time, picks.onsets().time, atol=1e-6)
        np.testing.assert_allclose(again.error, picks.error, rtol=0.01)
        np.testing.assert_allclose(again.distance, picks.distance, atol=2e-3)
        np.testing.assert_allclose(again.survey.receiver_z, picks.survey.receiver_z, atol=1e-3)
        assert again.survey.is_3d == picks.survey.is_3d


def test_a_unified_file_has_elevations_and_no_pick_at_its_own_source(tmp_path):
    survey = Survey(0, [0, 10], Axis("t", 9, 1), -2, [-2, -3])
    picks = FirstBreaks(Stations(survey), np.array([1e-4, 0.02]), np.full(2, 0.001), np.ones(2))
    write_unified(tmp_path / "a.sgt", replace(picks, delay=0.001), 100.0)
    rows = [line.split("#")[0].split() for line in (tmp_path / "a.sgt").read_text().splitlines()]
    wanted = [[2], [0, 102], [10, 103], [1], [1, 2, 0.019, 0.001]]
    assert [list(map(float, row)) for row in rows if row] == wanted


@pytest.mark.parametrize(
    "text",
    [
        STATIONS + "2\n#s g t\n1 2 0.02\n3 2 0.03\n",
        STATIONS + "2\n1 2 0.02\n\n3 2 0.03 # clear\n0\n",
        STATIONS + "2\n# g s err t/ms\n2 1 .001 20\n2 3 .001 30\n",
        "3\r\n# x z\r\n0 100\r\n10 101.5\r\n20 99\r\n2\r\n#S G T\r\n1 2 .02\r\n3 2 .03\r\n",
        "3\n# x y z\n0 100 0\n10 101.5 0\n20 99 0\n2\n# g s t valid\n2 1 .02 1\n2 3 .03 1\n0\n",
        "3\n# x y z\n0 0 100\n10 0 101.5\n20 0 99\n2\n# s g t\n1 2 .02\n3 2 .03\n",
        "3\n#x y z\n5e5 7e6 100\n500008 7000006 101.5\n500016 7000012 99\n2\n1 2 .02\n3 2 .03\n",
    ],
)
def test_the_forms_of_a_unified_line_read_alike(tmp_path, text):
    (tmp_path / "a.SGT").write_bytes(text.encode())
    picks = read_picks(tmp_path / "a.SGT")
    found = picks.survey.source_x, picks.survey.receiver_x, picks.survey.source_z, picks.time
    np.testing.assert_allclose(found, [[0, 20], [10, 10], [-100, -99], [0.02, 0.03]], atol=1e-6)
    assert not picks.survey.is_3d


@pytest.mark.parametrize(
    ("x", "y", "is_height"),
    [
        ([5e5, 500008, 500016], [7e6, 7000006, 7000012], False),
        (np.repeat(range(5), 5), np.tile(range(-5, 0), 5), False),
        (np.repeat([0, 10], 9), np.tile(range(90, 99), 2), True),
        (np.repeat([0, 10], 9), np.tile(range(-9, 0), 2), True),
    ],
)
def test_with_no_z_the_layout_tells_whether_y_is_a_height(tmp_path, x, y, is_height):
    rows = "".join(f"{a} {b} 0\n" for a, b in zip(x, y, strict=True))
    (tmp_path / "a.sgt").write_text(f"{len(x)}\n#x y z\n{rows}1\n1 2 0.01\n")
    assert read_unified(tmp_path / "a.sgt").sources[0, 1 + is_height] == y[0]


def test_a_pick_that_is_not_valid_has_no_time(tmp_path):
    (tmp_path / "a.sgt").write_text(STATIONS + "2\n#s g t valid\n1 2 0.02 0\n3 2 0.03 1\n")
    np.testing.assert_array_equal(read_unified(tmp_path / "a.sgt").time, [np.nan, 0.03])


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "ends after 0 stations"),
        ("0 100\n", "line 1: the count"),
        (STATIONS + "3\n1 2 .02\n", "ends after 1 picks, of 3"),
        (STATIONS + "1\n1 4 .02\n", "line 7: s and g must be"),
        (STATIONS + "1\n0 2 .02\n", "from 1 to 3"),
        (STATIONS + "1\n1 2 0,02\n", "line 7: a row of numbers"),
        (STATIONS + "1\n1 2\n", "no column t"),
        (STATIONS + "1\n1 2 20\n", "t/ms"),
        (STATIONS + "1\n#s g t/min\n1 2 20\n", "gives t in 'min'"),
        (STATIONS.replace("3 #", "4 #") + "1\n1 2 .02\n", "line 6: a row of 2 numbers"),
        (STATIONS.replace("99", "nan") + "1\n1 2 .02\n", "not finite"),
    ],
)
def test_a_faulty_unified_file_is_refused_by_its_line(tmp_path, text, complaint):
    (tmp_path / "a.sgt").write_text(text)
    with pytest.raises(InputError, match=complaint):
        read_picks(tmp_path / "a.sgt")


@pytest.mark.parametrize("seed", range(60))
def test_a_damaged_unified_file_is_read_or_refused(tmp_path, seed):
    rng = np.random.default_rng(seed)
    text = list(STATIONS + "2\n#s g t err\n1 2 0.02 0.001\n3 2 0.03 0.001\n")
    for at in rng.integers(len(text), size=2):
        text[at] = rng.choice(["", " ", "\n", "#", "-", "9", "e9", "nan", "inf", "/"])
    (tmp_path / "a.sgt").write_text("".join(text))
    try:
        picks = read_picks(tmp_path / "a.sgt")
    except InputError as refusal:
        assert "a.sgt" in str(refusal)
    else:
        assert np.isfinite(picks.distance).all() and (picks.error > 0).all()


def test_many_files_get_one_line_for_each_kind_of_fault(tmp_path, caplog):
    traces = np.random.default_rng(0).standard_normal((6, 40)) * (np.arange(6) > 0)[:, None]
    for number in range(1, 6):
        (tmp_path / f"{number}.dat").write_bytes(seg2(traces, 3 * number, own=["SKEW 0.01"]))
    with caplog.at_level("INFO"):
        hpcseis.read_traces(tmp_path)
    assert [line for line in caplog.messages if "SKEW" in line or "all zero" in line] == [
        "1.dat and 4 more: 5 traces are all zero, and count for nothing",
        "1.dat and 4 more: a SKEW of over one sample is not applied",
    ]
