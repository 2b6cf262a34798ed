"""Files whose headers change what their samples, times or positions mean."""

import gzip
import logging
import struct

import numpy as np
import pytest
import segyio
from support import ricker

from hpcseis import Axis, Field, InputError, read_traces
from hpcseis.cli.main import main
from hpcseis.io.formats.layout import detect_layout
from hpcseis.io.formats.traces import read_headers
from hpcseis.io.grids.labels import Labels
from hpcseis.io.grids.trace_grids import read_trace_grid
from hpcseis.io.grids.trace_writing import write_trace_grid
from hpcseis.io.lines.conversion import copy_traces

TIMES = 0.004 * np.arange(150)
SOURCE, OFFSET = np.repeat(50 * np.arange(4), 12), np.tile(50 + 25 * np.arange(12), 4)
TRACES = ricker(TIMES - np.hypot(0.3, OFFSET / 2000)[:, None], 20).astype(np.float32)
COUNT = len(TRACES)


def segy(samples=TRACES, binary=None, fields=None, stored=">f4", further=b""):
    """A line's bytes. Both mappings are {(first byte, struct format): value}."""
    head = bytearray(" ".encode("cp037") * 3200 + bytes(400))
    usual = {(3217, "h"): 4000, (3221, "h"): len(TIMES), (3225, "h"): 5, (3501, "h"): 0x100}
    for (byte, kind), value in (usual | (binary or {})).items():
        struct.pack_into(f">{kind}", head, byte - 1, value)
    usual = {(9, "i"): SOURCE // 50 + 1, (29, "h"): 1, (37, "i"): OFFSET, (73, "i"): SOURCE}
    usual |= {(81, "i"): SOURCE + OFFSET, (115, "h"): len(TIMES), (117, "h"): 4000}
    for number, trace in enumerate(samples):
        header = bytearray(240)
        for (byte, kind), values in (usual | (fields or {})).items():
            value = np.resize(values, len(samples))[number]
            struct.pack_into(f">{kind}", header, byte - 1, round(value))
        head += header + further + (trace if stored is None else trace.astype(stored).tobytes())
    return bytes(head)


@pytest.fixture
def read(tmp_path, caplog):
    caplog.set_level(logging.INFO, "hpcseis")

    def written_and_read(*contents, **keys):
        paths = [tmp_path / f"{number}.sgy" for number in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content)
        return read_traces(paths, **keys)

    return written_and_read


def assert_is_the_line(found, atol=0, slack=1e-6):
    np.testing.assert_allclose(found[0], TRACES, atol=atol)
    np.testing.assert_allclose(found[1].offset, OFFSET, atol=slack)


def with_short_trace():
    header = bytearray(240)
    struct.pack_into(">h", header, 28, 4)
    struct.pack_into(">h", header, 114, 50)
    return segy()[:3600] + bytes(header) + bytes(200) + segy()[3600:]


def in_three_bytes():
    words = np.round(TRACES * 2**20).astype(">i4").view(np.uint8).reshape(COUNT, -1, 4)
    traces = [trace[:, 1:].tobytes() for trace in words]
    return segy(traces, {(3225, "h"): 7}, {(169, "h"): 20}, stored=None)


REVISION_2, LATE = {(3501, "h"): 0x200}, {(3521, "Q"): 4096}
FORMS = {
    "revision 2.1": lambda: segy(
        binary={(3501, "h"): 0x201, (3507, "h"): 1, (3509, "h"): 3}, further=bytes(240)
    ),
    "revision 2.0": lambda: segy(binary=REVISION_2 | {(3507, "i"): 1}, further=bytes(240)),
    "late first trace": lambda: segy(binary=REVISION_2 | LATE)[:3600] + bytes(496) + segy()[3600:],
    "unknown trailer": lambda: segy(binary=REVISION_2 | {(3529, "i"): -1}) + b" " * 6400,
    "trailer after a count": lambda: (
        segy(binary=REVISION_2 | {(3529, "i"): -1, (3513, "Q"): COUNT}) + b" " * 3200
    ),
    "tape label": lambda: b"   1SY1.0RECORD".ljust(128) + segy(),
    "short auxiliary trace": with_short_trace,
    "three bytes": in_three_bytes,
    "gzip": lambda: gzip.compress(segy()),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_valid_form_is_read(read, form):
    assert_is_the_line(read(FORMS[form]()), atol=1e-6)


def test_a_damaged_archive_and_other_formats_are_named(read):
    with pytest.raises(InputError, match="could not be unpacked"):
        read(gzip.compress(segy())[:-200])
    with pytest.raises(InputError, match="is SEG-D"):
        read(bytes.fromhex("0001805800000000000026135310300001").ljust(5000, b"\x07"))
    with pytest.raises(InputError, match="format 4"):
        read(segy(binary={(3225, "h"): 4}))


def test_integers_are_weighted_once_even_through_a_conversion(read, tmp_path):
    weights = 10 + np.arange(COUNT) % 5
    counts = np.round(TRACES * 2.0 ** weights[:, None])
    assert_is_the_line(read(segy(counts, {(3225, "h"): 3}, {(169, "h"): weights}, ">i2")), 1e-3)
    copy_traces(detect_layout(tmp_path / "0.sgy"), tmp_path / "copy.sgy", "segy")
    assert_is_the_line(read_traces(tmp_path / "copy.sgy"), 1e-3)


def test_one_component_is_chosen(read, caplog):
    codes = np.repeat([14, 12, 13], COUNT)
    content = segy(np.vstack([2 * TRACES, TRACES, 0 * TRACES]), fields={(29, "h"): codes})
    assert_is_the_line(read(content))
    assert "the vertical traces are used" in caplog.text
    np.testing.assert_array_equal(read(content, component="inline")[0], 2 * TRACES)
    with pytest.raises(InputError, match="no pressure component"):
        read(content, component="pressure")


@pytest.mark.parametrize("code", [-1, 1])
def test_an_auxiliary_trace_is_left_out_by_its_code_or_its_place(read, caplog, code):
    fields = {(29, "h"): [1] * COUNT + [code], (73, "i"): [*SOURCE + 500_000, 0]}
    fields[81, "i"] = [*SOURCE + OFFSET + 500_000, 0]
    assert_is_the_line(read(segy(np.vstack([TRACES, 1000 * TRACES[:1]]), fields=fields)))
    assert "left out 1 " in caplog.text


@pytest.mark.parametrize(("code", "name"), [(130, "depth"), (111, "spectra"), (201, "packed")])
def test_traces_that_are_not_in_time_are_refused_by_name(read, code, name):
    with pytest.raises(InputError, match=f"holds {name}"):
        read(segy(fields={(29, "h"): code}))


def test_a_stack_that_kept_positions_has_no_offsets(read):
    cdp = np.arange(COUNT)
    fields = {(21, "i"): cdp + 1, (33, "h"): 6, (37, "i"): 0}
    fields |= {(73, "i"): 10 * cdp - OFFSET, (81, "i"): 10 * cdp + OFFSET}
    survey = read(segy(fields=fields))[1]
    np.testing.assert_allclose([survey.source_x, survey.receiver_x], [10 * cdp] * 2)


def test_a_stacked_cube_is_known_as_3d(read):
    east, north = 25 * np.mgrid[:100, :10].reshape(2, -1)
    fields = {(37, "i"): 0, (73, "i"): east, (81, "i"): east, (77, "i"): north, (85, "i"): north}
    survey = read(segy(np.resize(TRACES, (1000, len(TIMES))), fields=fields))[1]
    np.testing.assert_array_equal([survey.source_x, survey.receiver_y], [east, north])


@pytest.mark.parametrize(
    ("code", "scalar", "per_degree", "offsets"),
    [(2, -1000, 3600, 0), (3, -10000, 1, OFFSET), (4, -1000, 3600, 0)],
)
def test_longitudes_and_latitudes_are_projected(read, code, scalar, per_degree, offsets):
    # A degree of latitude at 60 degrees north is 111,412 m.
    start = 600_000 if code == 4 else 60 * per_degree
    source, receiver = (
        -scalar * (start + per_degree * x / 111_412) for x in (SOURCE, SOURCE + OFFSET)
    )
    fields = {(71, "h"): scalar, (89, "h"): code, (37, "i"): offsets, (73, "i"): 1000}
    fields |= {(81, "i"): 1000, (77, "i"): source, (85, "i"): receiver}
    assert_is_the_line(read(segy(fields=fields)), slack=0.05)


def test_lengths_that_are_called_angles_stay_lengths(read):
    assert_is_the_line(read(segy(fields={(89, "h"): 2, (77, "i"): 700, (85, "i"): 700})))


def test_files_of_opposite_polarity_get_one(read):
    negative, positive = (segy(s * TRACES, {(3257, "h"): code}) for s, code in ((-1, 1), (1, 2)))
    np.testing.assert_array_equal(read(negative, positive)[0], np.vstack([TRACES, TRACES]))


def test_a_wrong_kind_of_float_is_noticed_and_can_be_overridden(read, caplog):
    noisy = np.random.default_rng(0).normal(size=TRACES.shape).astype(np.float32)
    read(segy(noisy))
    assert "look like" not in caplog.text
    read(mislabelled := segy(noisy, {(3225, "h"): 1}))
    assert "look like IEEE" in caplog.text
    np.testing.assert_array_equal(read(mislabelled, sample_format="float32")[0], noisy)


HEIGHTS = {(45, "i"): 400 + SOURCE / 5, (41, "i"): 340 + (SOURCE + OFFSET) / 5}
STATICS = (300 - HEIGHTS[45, "i"]) / 2, np.round((300 - HEIGHTS[41, "i"]) / 2)
ON_HILLS = HEIGHTS | {(53, "i"): 300, (57, "i"): 300, (99, "h"): STATICS[0], (101, "h"): STATICS[1]}


def test_statics_that_were_applied_put_the_stations_on_the_datum(read):
    for keys in ({}, {"apply_statics": True}):
        traces, survey = read(segy(fields=ON_HILLS | {(103, "h"): sum(STATICS)}), **keys)
        np.testing.assert_allclose(traces, TRACES, atol=1e-6)
        assert not survey.source_z.any() and not survey.receiver_z.any()


def test_statics_that_were_not_applied_can_be(read):
    late = ricker(TIMES - (np.hypot(0.3, OFFSET / 2000) - sum(STATICS) / 1000)[:, None], 20)
    assert read(segy(late, fields=ON_HILLS))[1].source_z.max() == -100
    traces, survey = read(segy(late, fields=ON_HILLS), apply_statics=True)
    np.testing.assert_allclose(traces, TRACES, atol=1e-3)
    assert not survey.source_z.any()


def test_residual_statics_move_no_station(read):
    residual = np.random.default_rng(1).integers(-5, 6, COUNT)
    assert read(segy(fields=HEIGHTS | {(103, "h"): residual}))[1].source_z.max() == -400


def test_a_conversion_keeps_scaled_times_and_the_facts_of_the_survey(read, tmp_path):
    binary = {(3205, "i"): 77, (3229, "h"): 1, (3257, "h"): 1, (3505, "h"): 1}
    content = segy(binary=binary, fields={(215, "h"): -10, (113, "h"): 3000, (99, "h"): 120})
    read(content[:3600] + b"A" * 3200 + content[3600:])
    for name, kind in (("copy.sgy", "segy"), ("copy.su", "su")):
        copy_traces(detect_layout(tmp_path / "0.sgy"), tmp_path / name, kind)
    with segyio.open(tmp_path / "copy.sgy", ignore_geometry=True) as file:
        assert [file.bin[byte] for byte, _ in binary] == list(binary.values())
        assert [file.header[5][byte] for byte in (215, 113, 99)] == [-10, 3000, 120]
    assert (tmp_path / "copy.sgy").read_bytes()[3600:6800] == b"A" * 3200
    with segyio.su.open(tmp_path / "copy.su", endian="little", ignore_geometry=True) as file:
        assert [file.header[5][byte] for byte in (113, 99)] == [300, 12]


@pytest.mark.parametrize(("kind", "name"), [("su", "g.sgy"), ("segy", "g.su")])
def test_depth_gathers_keep_their_headers_through_a_conversion(tmp_path, kind, name):
    axes = Axis("gather_x", 3, 100, 50), Axis("offset", 2, 25, 75), Axis("z", 8, 2.5)
    write_trace_grid(tmp_path / "g", kind, Field(np.ones((3, 2, 8)), axes), Labels())
    assert not main(["convert", str(tmp_path / "g"), str(tmp_path / name)])
    layout = detect_layout(tmp_path / name)
    found = read_headers(layout)[["cdp", "offset", "sx"]].tolist()
    assert found == [(n + 1, offset, 50 + 100 * n) for n in range(3) for offset in (75, 100)]
    assert read_trace_grid(layout).axes[1] == axes[2]


def test_statics_with_no_stated_datum_show_it_and_small_ones_are_residual(read):
    applied = segy(fields=HEIGHTS | {(103, "h"): sum(STATICS)})
    np.testing.assert_allclose(read(applied)[1].receiver_z, -300, atol=2)
    assert not read(applied, datum=300)[1].source_z.any()
    assert read(segy(fields=ON_HILLS | {(103, "h"): [1, -1]}))[1].source_z.max() == -100


@pytest.mark.parametrize(
    "content",
    [
        lambda: segy(fields={(29, "h"): [1] + [11] * 11}),
        lambda: segy(100 * TRACES, {(3225, "h"): 2}, {(169, "h"): 1000}, ">i4"),
        lambda: segy(fields={(33, "h"): 6, (21, "i"): range(COUNT), (37, "i"): 0, (73, "i"): 0}),
    ],
    ids=["a few unlabelled traces", "junk for a weight", "one summed shot"],
)
def test_odd_headers_lose_no_trace_and_no_offset(read, content):
    traces, survey = read(content())
    assert len(traces) == COUNT and traces.any() and survey.offset.all()


def extended(**fields):
    """A line of revision 2, with {name: (first byte, struct format, values)} in its extension."""
    plain = segy(binary=REVISION_2 | {(3507, "i"): 1}, fields={(71, "h"): -10}, further=bytes(240))
    content = bytearray(plain)
    for trace in range(COUNT):
        start = 3600 + trace * (480 + 4 * len(TIMES)) + 240
        content[start + 232 : start + 240] = b"SEG00001"
        for byte, kind, values in fields.values():
            struct.pack_into(f">{kind}", content, start + byte - 1, np.resize(values, COUNT)[trace])
    return bytes(content)


def test_the_header_extension_replaces_positions_and_sampling_also_in_a_copy(read, tmp_path):
    content = extended(
        sx=(97, "d", SOURCE + 0.125), gx=(113, "d", SOURCE + OFFSET + 0.125), gelev=(33, "d", 7.5),
        burial=(41, "d", 2), dt=(145, "d", 4000.25), ns=(137, "I", len(TIMES)),
    )  # fmt: skip
    original = read(content)
    copy_traces(detect_layout(tmp_path / "0.sgy"), tmp_path / "copy.su", "su")
    for found in original, read_traces(tmp_path / "copy.su"):
        assert_is_the_line(found)
        assert (found[1].source_x[0], found[1].receiver_z[0]) == (0.125, -5.5)
        assert found[1].time.step == pytest.approx(0.00400025, rel=1e-7)
    stray = extended(sx=(97, "d", SOURCE), gx=(113, "d", SOURCE + OFFSET), h=(129, "d", 1e-320))
    assert_is_the_line(read(stray))
    with pytest.raises(InputError, match="claims 99 samples"):
        read(extended(ns=(137, "I", 99)))
    with pytest.raises(InputError, match="not finite"):
        read(extended(sx=(97, "d", np.nan)))


def test_a_transduction_constant_is_applied_once(read, tmp_path):
    constants = 1 + np.arange(COUNT) % 4
    fields = {(205, "i"): constants, (209, "h"): -3, (211, "h"): 1}
    assert_is_the_line(read(segy(1000 * TRACES / constants[:, None], fields=fields)), 1e-6)
    for name, kind in (("copy.sgy", "segy"), ("copy.su", "su")):
        copy_traces(detect_layout(tmp_path / "0.sgy"), tmp_path / name, kind)
        assert_is_the_line(read_traces(tmp_path / name), 1e-6)
    assert_is_the_line(read(segy(binary={(3501, "h"): 0}, fields=fields)))


@pytest.mark.parametrize(
    "flags",
    [{"binary": {(3249, "h"): 1, (3237, "h"): 400}}, {"fields": {(125, "h"): 1, (131, "h"): 400}}],
)
def test_uncorrelated_vibroseis_is_refused(read, flags):
    with pytest.raises(InputError, match=r"sweep of 0\.4 s"):
        read(segy(**flags))
    assert_is_the_line(read(segy(**flags), correlated=True))
    assert_is_the_line(read(segy(fields={(125, "h"): 1, (131, "h"): 8000})))  # the flag is stale
    assert_is_the_line(
        read(segy(binary={(3249, "h"): 1, (3237, "h"): 400}, fields={(125, "h"): 2}))
    )


def test_test_traces_are_left_out_unless_all_are_such(read):
    assert len(read(segy(fields={(35, "h"): 1 + (SOURCE == 0)}))[1]) == COUNT - 12
    assert_is_the_line(read(segy(fields={(35, "h"): 2})))


def with_layout_stanza():
    content = segy(binary=REVISION_2 | {(3505, "h"): 1})
    return content[:3600] + b"((SEG: Layout: text/xml))".ljust(3200) + content[3600:]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (lambda: segy(fields={(105, "h"): 30, (107, "h"): 10}), "first sample at -0.04 s"),
        (lambda: segy(fields={(121, "h"): [24, 36]}), "gains of 24 to 36 dB"),
        (lambda: segy(binary={(3253, "h"): 2}), "spherical divergence"),
        (lambda: segy(fields={(205, "i"): [0, 1], (211, "h"): 1}), "only some traces"),
        (with_layout_stanza, "Layout stanza"),
    ],
)
def test_what_is_stated_but_not_applied_is_named(read, caplog, content, words):
    assert_is_the_line(read(segy()))
    assert not [record for record in caplog.records if record.levelno > logging.INFO]
    assert_is_the_line(read(content()))
    assert words in caplog.text


def test_bytes_swapped_in_pairs_are_named(read):
    content = segy(binary=REVISION_2 | {(3297, "I"): 0x01020304})
    with pytest.raises(InputError, match="swapped in pairs"):
        read(np.frombuffer(content, "u2").byteswap().tobytes())


def test_bytes_that_a_job_gives_to_another_field_scale_nothing(read):
    fields = {(205, "i"): 100 + SOURCE, (209, "i"): 1 + SOURCE // 50}
    assert_is_the_line(read(segy(fields=fields), header_bytes={"ep": 205, "fldr": 209}))
