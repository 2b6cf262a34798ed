import os
import shutil
import subprocess
import sys

import pytest
from support import ROOT

CALLER = """
from hpcseis.callee import inner
from hpcseis.constants import OFFSET
from hpcseis.core.kernels.jit import kernel

@kernel
def outer(x):
    return inner(x) + OFFSET
"""
CALLEE = (
    "from hpcseis.core.kernels.jit import inlined\n@inlined\ndef inner(x):\n    return {} * x\n"
)
PROGRAM = "from hpcseis.caller import outer; print(outer(1), len(outer.stats.cache_hits))"


@pytest.fixture
def package(tmp_path):
    """The cache's own code, with a kernel that is spread over three files."""
    (tools := (core := tmp_path / "hpcseis/core") / "kernels").mkdir(parents=True)
    for name in ("jit.py", "cache.py", "__init__.py"):
        shutil.copy(ROOT / "hpcseis/core/kernels" / name, tools)
    texts = {
        "__init__": "",
        "caller": CALLER,
        "callee": CALLEE.format(2),
        "constants": "OFFSET = 0",
    }
    for name, text in texts.items():
        (core.parent / f"{name}.py").write_text(text)
    return core.parent


def value_and_hits(package, before="", **variables):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | variables
    command = [sys.executable, "-B", "-c", before + PROGRAM]
    printed = subprocess.check_output(command, cwd=package.parent, env=environment)
    return tuple(map(int, printed.split()))


@pytest.mark.long
def test_a_change_to_any_source_or_another_processor_compiles_again(package):
    assert [value_and_hits(package) for _ in range(2)] == [(2, 0), (2, 1)]
    (package / "callee.py").write_text(CALLEE.format(3))
    assert value_and_hits(package) == (3, 0)
    (package / "constants.py").write_text("OFFSET = 10")
    assert value_and_hits(package) == (13, 0)
    assert value_and_hits(package, NUMBA_CPU_NAME="generic") == (13, 0)
    assert len(list(package.rglob("*.kernel"))) == 2  # one for each processor, and no old one


def test_a_cache_that_cannot_be_written_or_read_is_done_without(package):
    quota = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); "
    assert value_and_hits(package, quota) == (2, 0) and not any(package.rglob("__pycache__/*"))
    value_and_hits(package)
    (cached,) = package.rglob("*.kernel")
    cached.write_bytes(cached.read_bytes()[:500])
    assert value_and_hits(package) == (2, 0)
