import areas
import pytest
from crew_files import NO_POSITIONS, su_with
from hypothesis import settings
from support import lens, model_job, raw_job, small_shots

import hpcseis

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def reports_must_be_drawn():
    """A job only warns of a report that it cannot draw, which would hide such a fault here."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hpcseis.runner.execution._REPORT_FAULTS", ())
        yield


@pytest.fixture(scope="session", autouse=True)
def one_thread_by_default():
    """The tests' own processes fill the cores. The runs that others are compared with take two."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hpcseis.parallel.team.available_cores", lambda: frozenset({0}))
        yield


@pytest.fixture(scope="session")
def line(tmp_path_factory):
    """A small line with three flat reflectors in v = 1800 + 0.6 z."""
    folder = tmp_path_factory.mktemp("line")
    hpcseis.run(model_job(folder), quiet=True)
    return folder / "data.su"


@pytest.fixture(scope="session")
def lens_shots(tmp_path_factory):
    """Five full-wave shots over `lens`."""
    return small_shots(tmp_path_factory.mktemp("lens"), lens())


@pytest.fixture(scope="session")
def raw_line(tmp_path_factory):
    """The result of a model job that spoils such a line: its folder holds data.su."""
    return hpcseis.run(raw_job(tmp_path_factory.mktemp("raw")), quiet=True)


@pytest.fixture(scope="session")
def area(tmp_path_factory):
    """A small orthogonal 3-D survey over three planes in v = 1800 + 0.6 z."""
    folder = tmp_path_factory.mktemp("area")
    hpcseis.run(areas.model_job(folder), quiet=True)
    return folder / "data.su"


@pytest.fixture
def stripped(tmp_path):
    """A short line with nothing in its headers but record, channel and sampling."""
    return su_with(tmp_path / "line.su", **NO_POSITIONS)
