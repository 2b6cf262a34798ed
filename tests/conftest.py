import pytest
from hypothesis import settings
from support import model_job

import hpcseis

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def line(tmp_path_factory):
    """A small line with three flat reflectors in v = 1800 + 0.6 z."""
    folder = tmp_path_factory.mktemp("line")
    hpcseis.run(model_job(folder), quiet=True)
    return folder / "data.su"
