import os
import shutil
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hpcseis
from hpcseis.cli.main import main
from hpcseis.io.formats.headers import FIELDS
from hpcseis.io.formats.layout import detect_layout
from hpcseis.io.formats.traces import read_headers
from hpcseis.io.lines import header_index
from hpcseis.io.store.checksum import checksum, joined_crc


@given(st.lists(st.binary(max_size=300), max_size=6))
def test_the_crc_of_parts_is_that_of_the_whole(parts):
    assert joined_crc((zlib.crc32(one), len(one)) for one in parts) == zlib.crc32(b"".join(parts))


@pytest.fixture
def scans(tmp_path, monkeypatch):
    """The runs of traces that are read, of any line, in small parts."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    for name, value in {"_LEAST_BYTES": 0, "_PART_BYTES": 100_000, "_SETTLED": -1}.items():
        monkeypatch.setattr(header_index, name, value)
    read, usual = [], header_index.scan_traces
    monkeypatch.setattr(header_index, "scan_traces", lambda *a: read.append(a[2]) or usual(*a))
    return read


def test_files_are_read_once_for_their_headers_and_checksums(line, tmp_path, scans):
    assert main(["convert", str(line), str(tmp_path / "b.sgy")]) == 0
    layouts = [detect_layout(path) for path in (line, tmp_path / "b.sgy")]
    for _ in range(2):
        found = header_index.indexed_headers(layouts, FIELDS)
        for layout in layouts:
            content = layout.path.read_bytes()
            assert found[layout.path].tobytes() == read_headers(layout).tobytes()
            assert checksum(layout.path) == f"{len(content)} bytes, CRC {zlib.crc32(content):08x}"
        assert len(scans) > 10 and sum(map(len, scans)) == 2 * 656


def test_a_changed_file_and_a_damaged_index_are_read_again(line, tmp_path, scans):
    path = shutil.copy(line, tmp_path / "a.su")
    before, status = hpcseis.read_traces(path)[1], os.stat(path)  # noqa: PTH116
    with (tmp_path / "a.su").open("rb+") as file:  # the first trace becomes dead
        file.seek(28)
        file.write(b"\2\0")
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    np.testing.assert_array_equal(hpcseis.read_traces(path)[1].offset, before.offset[1:])
    for index in (tmp_path / "cache").rglob("*.npz"):
        index.write_bytes(index.read_bytes()[:2000])
    assert len(hpcseis.read_traces(path)[1]) == 655 and sum(map(len, scans)) == 3 * 656


def test_a_cache_folder_that_cannot_be_made_is_done_without(line, tmp_path, scans):
    (tmp_path / "cache").write_text("a file")
    assert len(hpcseis.read_traces(line)[1]) == 656
