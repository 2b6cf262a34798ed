"""Every kind of typed table is read as it is headed, however it was saved, or is refused."""

import contextlib
import csv
import io
import re

import numpy as np
import pytest
from crew_files import LINE, su_with
from hypothesis import given, settings
from hypothesis import strategies as st

import hpcseis
from hpcseis import Axis, InputError, Survey
from hpcseis.io.formats.headers import wide_headers
from hpcseis.io.lines.signature import read_signature
from hpcseis.io.maps.frame import NO_FRAME
from hpcseis.io.tables.first_breaks import OfTraces
from hpcseis.io.tables.first_breaks import read_picks as read_first_breaks
from hpcseis.io.tables.markers import read_markers
from hpcseis.io.tables.picks import read_picks
from hpcseis.io.tables.stations import StationTables, TraceTable
from hpcseis.io.tables.topography import Topography

HEADERS = wide_headers(3)
HEADERS["fldr"] = HEADERS["station"] = HEADERS["tracf"] = [1, 2, 3]


def stations(path):
    found = StationTables(path, path, 1)(HEADERS)
    return [HEADERS["station"], found["gx"], found["gy"], found["gelev"]]


def traces(path):
    found = TraceTable(path, 1)(HEADERS)
    return [HEADERS["fldr"], HEADERS["tracf"], found["sx"], found["gx"]]


def picks(path):
    found = read_picks(path, None, NO_FRAME, False)[0]
    return [found.x, found.down, found.velocity]


def first_breaks(path):
    spread = Survey(0, [1, 2], Axis("t", 9, 1))
    found = read_first_breaks(path, OfTraces(spread, lambda s, r: np.array([s, r, 0 * s, 0 * r])))
    return [found.survey.source_x, found.survey.receiver_x, found.time]


def markers(path):
    return [read_markers(path).columns[name] for name in "xzt"]


def wavelet(path):
    samples, step = read_signature(path, None)
    return [step * np.arange(len(samples)), samples]


def topography(path):
    found = Topography.read(path, 1)
    return [found.x, found.elevation]


UNITS = {
    "m": {"m": 1, "km": 1000, "ft": 0.3048, "feet": 0.3048, "Metres": 1},
    "s": {"s": 1, "ms": 1e-3, "msec": 1e-3, "sec": 1},
    "m/s": {"m/s": 1, "km/s": 1000, "ft/s": 0.3048, "ft/sec": 0.3048, "feet/s": 0.3048},
    "": {"": 1},
}
X = ["x", "X", "Distance"], "m", [100.5, 900.25, 1800.75]
ELEVATION = ["z", "Elev", "elevation", "Height"], "m", [500.5, 501.25, 499.5]
KINDS = {
    stations: [
        (["station", "Station No", "Peg", "ID"], "", [1, 2, 3]),
        (["x", "Easting"], *X[1:]),
        (["y", "Northing"], "m", [7.5, 8.25, 9.5]),
        ELEVATION,
    ],
    traces: [
        (["record", "FFID"], "", [1, 2, 3]),
        (["channel", "Chan"], "", [1, 2, 3]),
        (["sx", "source_x"], *X[1:]),
        (["gx", "Receiver X"], "m", [7.5, 8.25, 9.5]),
    ],
    picks: [
        X,
        (["t", "TWT", "time", "tnmo"], "s", [0.5, 0.75, 1.25]),
        (["v", "Vrms", "velocity", "RMS velocity"], "m/s", [1700.5, 2100.25, 2500]),
    ],
    first_breaks: [
        (["shot", "Source", "SP"], "", [1, 1, 2]),
        (["receiver", "Geophone", "channel"], "", [5, 6, 7]),
        (["time", "t", "First break"], "s", [0.0125, 0.025, 0.05]),
    ],
    markers: [
        X,
        (["depth", "TVD", "z"], "m", [600.5, 700.25, 2300]),
        (["time", "TWT", "two-way time"], "s", [0.66, 0.68, 1.89]),
    ],
    wavelet: [
        (["time", "t"], "s", [0, 0.0025, 0.005]),
        (["amplitude", "Amp"], "", [-0.45, 1, -0.25]),
    ],
    topography: [X, ELEVATION],
}
REMARKS = ["", "", "# surveyed in May", "% by the crew, 2024", "Profil Süd", "-----", "// 1 2 3"]


@settings(max_examples=200)
@given(st.sampled_from(list(KINDS)), st.randoms(use_true_random=False))
def test_a_table_reads_the_same_however_it_is_headed_and_saved(tmp_path_factory, kind, chance):
    separator, comma = chance.choice(
        [(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), (" ", "."), ("|", ".")]
    )
    style = chance.choice(["{} ({})", "{}[{}]", "{}_{}", "row", "none", "unheaded"])
    columns = KINDS[kind] if style == "unheaded" else chance.sample(KINDS[kind], len(KINDS[kind]))
    cells = []
    for names, dimension, values in columns:
        unit = chance.choice(list(UNITS[dimension])) if "{" in style or style == "row" else ""
        name = chance.choice(names)
        head = [style.format(name, unit) if unit and "{" in style else name]
        head = {"row": [*head, unit or "-"], "unheaded": []}.get(style, head)
        numbers = (f"{value / UNITS[dimension].get(unit, 1):.10f}" for value in values)
        cells.append([*head, *(re.sub(r"\.0+$", "", one).replace(".", comma) for one in numbers)])
    lines = []
    for place, row in enumerate(zip(*cells, strict=True)):
        padding = [""] * (separator in ",;") * (len(columns) % 2)
        if separator != " " and chance.random() < 0.2:
            csv.writer(text := io.StringIO(), delimiter=separator, quoting=csv.QUOTE_ALL).writerow(
                row
            )
            line = text.getvalue().strip()
        else:
            line = separator.join([*row, *padding])
        is_commented = place == 0 and style != "unheaded" and chance.random() < 0.3
        lines += [chance.choice([*REMARKS, separator * 2]), "# " * is_commented + line]
    path = tmp_path_factory.mktemp("table") / "t.csv"
    text = chance.choice(["\n", "\r\n", "\r"]).join([*lines, chance.choice(REMARKS)])
    path.write_bytes(text.encode(chance.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
    np.testing.assert_allclose(kind(path), [values for *_, values in KINDS[kind]], rtol=1e-6)


@pytest.mark.parametrize("bad", ["#N/A", "", "1O0", "#DIV/0!", "n/a", "1.2.3", "inf", "?"])
@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize("kind", KINDS)
def test_a_bad_cell_is_refused_by_its_line_in_any_column(tmp_path, kind, separator, bad):
    clean = [[names[0], *map(str, values)] for names, _, values in KINDS[kind]]
    for column in range(len(clean)):
        for row in (1, 2, 3):
            cells = [list(one) for one in clean]
            cells[column][row] = bad
            (path := tmp_path / "t").write_text(
                "\n".join(map(separator.join, zip(*cells, strict=True)))
            )
            named = f".*column {column + 1} " if bad or separator != " " else ""
            with pytest.raises(InputError, match=f"line {row + 1}: {named}"):
                kind(path)


@pytest.mark.parametrize(
    ("kind", "text", "expected"),
    [
        (stations, "station x(ft) y(ft) z(ft)\n# surveyed in May\n1 10 0 0\n2 20 0 0\n3 30 0 0",
         [3.048, 0, 0]),
        (stations, "station elevation x y\n# by RTK\n1 500 0 4\n2 501 10 4\n3 502 20 4",
         [0, 4, 500]),
        (stations, "#,X,Y,Z,note\n1,5,6,7,\n2,5,6,7,near the road\n3,5,6,7,wet", [5, 6, 7]),
        (stations, "No X Y Z remark\n1 5 6 7\n2 5 6 7 by the old road\n3 5 6 7", [5, 6, 7]),
        (stations, "57 # points\nx\t\ty\tz\n5\t6\t\t7\n8\t\t6\t7\n9\t6\t7", [5, 6, 7]),
        (picks, "x (m),t (s),v (ft/sec)\n100,0.5,5600", [0.5, 1706.88]),
        (picks, "x,t,v\nkm,s,m/s\n1,0.5,1800\nx,t,v\n1,1.5,2200", [0.5, 1800]),
        (picks, "# time and velocity\n100 0.5 1800\nLine 12 north\n900 0.5 1900", [0.5, 1800]),
        (picks, "x OWT v\n100 0.25 1800", [0.5, 1800]),
        (markers, "well,x (km),depth (ft),OWT (ms)\nW-1,0.9,2000,330", [609.6, 0.66]),
        (wavelet, "Ricker wavelet\nSignature\n0 0.5\n0.004 1", [0.5]),
        (picks, "Velocity picks\n0.5 1800", [0.5, 1800]),
        (wavelet, "# Airgun signature\n# dt in s\n0 0.5\n0.004 1", [0.5]),
        (picks, "# velocities in ft/s\nx t v\n0 0.5 1800 ! good", [0.5, 1800]),
        (picks, "# time velocity\n# x t v (picked by hand)\n0 0.5 1800", [0.5, 1800]),
        (picks, "# Picks: t(ms) x(km) v(m/s)\n500 1 1800", [0.5, 1800]),
        (picks, "# t x v picked by hand today\n0.5 100 1800", [0.5, 1800]),
        (picks, "x,t,v\nPicked by Ann, Bob, Cy\n0,0.5,1800", [0.5, 1800]),
        (picks, "t v\nLine 7\n0.5 1800", [0.5, 1800]),
        (picks, "xkm TimeMs VelFtPerSec vint\n1 500 5600 9000", [0.5, 1706.88]),
        (markers, "x depth_ft_bsl t\n1 2000 0.5", [609.6, 0.5]),
        (stations, "# Source position\n# Distance in metres\n1 5 6 7", [5, 6, 7]),
        (stations, "Location,Durham\nname,x,y,z\nG2,0,0,0\nG1,5,6,7", [5, 6, 7]),
        (markers, "TVD,X,TWT\n600,720,0.66", [600, 0.66]),
        (first_breaks, "receiver,shot,time\n5,1,0.02", [5, 0.02]),
    ],
)  # fmt: skip
def test_a_table_is_read_as_it_is_headed(tmp_path, kind, text, expected):
    (path := tmp_path / "t").write_text(text)
    assert [column[0] for column in kind(path)[1:]] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        (picks, "x,t,v (furlongs/s)\n1,1,2000", "line 1: column 3 (v (furlongs/s)) is in"),
        (picks, "x,t,v\nm,min,m/s\n1,1,2000", "line 2: column 2 (t) is in 'min'"),
        (picks, "x_yd t v\n1 1 2000", "column 1 (x_yd) is in 'yd'"),
        (picks, "x,t (m),v\n1,1,2000", "column 2 (t (m)) is in 'm'"),
        (picks, "x(km),t,v\nm,s,m/s\n1,1,2000", "line 2: column 1 is in 'm' here, and in 'km'"),
        (picks, "x,t,vrms,v\n1,1,2000,2100", "column 3 (vrms) and column 4 (v) could both"),
        (picks, "t v\nx = 100\n0.5 1800\nx = 2000\n0.6 2900", "line 2: "),
        (picks, "x t v\n0 0.5 1800\nl00 O.7 1900\n0 1 2000", "line 3: 'l00' in column 1"),
        (picks, "x t v\nkm s m/s\n1 .5 1800\nfeet sec feet/sec\n3000 1 2000", "line 4: "),
        (wavelet, "O.1\n.5\n.9\n.5", "line 1: 'O.1'"),
        (wavelet, "0\n.5\n-\n.5", "line 3: '-'"),
        (stations, "x y\n0 0\n- -\n4 0", "line 3: '-'"),
        (picks, "a,b,c\n1,1,2000", "line 1: this heading has the unknown 'a' in column 1"),
        (picks, "place t v\n1 1 2000", "has no column x"),
        (picks, "x t v\n1 1 2000\nt x v\n1 2 2000", "line 3: this heading gives"),
        (picks, "x;t;v\n1;0,5;1.800", "'1.800' in column 3 (v) could hold thousands"),
        (picks, "x\tt\tv\n1\t1\t1,800", "'1,800' has a decimal comma"),
        (picks, "x,t,v\n1,0,5,1800", "line 2: this row has another length"),
        (markers, "x,elevation,time\n1,500,1", "'elevation' in column 2"),
        (stations, "pt,x\n4,0\n5,2", "'pt' is not known"),
        (stations, "station no elevation x y\n1 2 3", "another length"),
        (wavelet, "time,amplitude\n0,1\n0.004,2\n0.012,1\n0.016,0", "line 4: the times must rise"),
        (wavelet, "time,amplitude\n0,\n0.004,\n0.008,", "line 2: column 2 (amplitude) is empty"),
    ],
)  # fmt: skip
def test_what_is_doubtful_is_refused(tmp_path, kind, text, message):
    (path := tmp_path / "t").write_text(text)
    with pytest.raises(InputError, match=re.escape(message)):
        kind(path)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (
            "# elevation and x\n0 5\n10 6",
            "line 1 is no heading, so the columns are taken for x, elev",
        ),
        ("0 5\nthe second day, 12 May\n10 6", "line 2 is skipped as a title"),
    ],
)
def test_a_remark_that_may_matter_is_warned_of(tmp_path, caplog, text, warning):
    (path := tmp_path / "t").write_text(text)
    assert Topography.read(path, 1).x.tolist() == [0, 10] and warning in caplog.text


def test_a_unit_that_only_a_remark_names_is_warned_of(tmp_path, caplog):
    (path := tmp_path / "t").write_text("# all lengths in feet\n0 5\n10 6")
    assert Topography.read(path, 0.3048).x[1] == pytest.approx(3.048) and not caplog.text
    assert Topography.read(path, 1).x[1] == 10 and "line 1 speaks of feet" in caplog.text


@settings(max_examples=300)
@given(
    st.sampled_from(list(KINDS)),
    st.lists(
        st.sampled_from([*'0123 \t\n\n,,;.-#()"', "x", "t", "v", "z", "ms", "1e9", "station"])
    ),
)
def test_any_text_is_read_or_refused(tmp_path_factory, kind, pieces):
    (path := tmp_path_factory.mktemp("table") / "t").write_text("".join(pieces))
    read = {
        wavelet: lambda path: read_signature(path, None),
        stations: lambda path: StationTables(path, path, 1)(HEADERS),
    }.get(kind, kind)
    with contextlib.suppress(InputError):
        assert len(read(path)) > 1


def migrated(folder, text):
    (folder / "v.par").write_text(text)
    data = su_with(folder / "a.su", cdp=201 + (LINE.midpoint - 112.5) / 12.5)
    job = {"task": "pstm", "data": data, "velocity": folder / "v.par", "report": False}
    return hpcseis.run(job | {"output": folder / "out"}, quiet=True)["velocity"]


@pytest.mark.parametrize(
    "text",
    [
        "cdp=205,221 \\\ntnmo=0.2,0.4 \\\nvnmo=1800,2200 \\\ntnmo=0.2,\n 0.4 vnmo=2000,2400 # last",
        "CDP,time (ms),Vrms\n205,200,1800\n205,400,2200\n221,200,2000\n221,400,2400",
    ],
)
def test_picks_by_cdp_lie_at_the_lines_own_midpoints(tmp_path, text):
    velocity = migrated(tmp_path, text)
    assert [velocity.at(x, 0.3) for x in (162.5, 262.5, 362.5)] == pytest.approx([2000, 2100, 2200])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cdp=205,221\ntnmo=0.2 vnmo=1800\n", "2 CDPs, 1 tnmo= and 1 vnmo="),
        ("tnmo=0.2,0.4\nvnmo=1800\n", "line 2: vnmo= has 1 velocities for 2 times"),
        ("tnmo=0.2,0.4\nvnmo=1800,x\n", "line 2: 'x' in place 2 of vnmo="),
        ("cdp=5,20 vnmo=1800 vnmo=1900\n", "the line's are 201 to 224"),
    ],
)
def test_bad_picks_of_seismic_unix_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        migrated(tmp_path, text)
