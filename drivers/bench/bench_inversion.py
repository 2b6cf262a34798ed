"""What an FWI iteration costs in gradients, and the share of a run outside the kernels."""

import timing  # isort: skip

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import hpcseis
from hpcseis.wave import wavefield
from hpcseis.wave.domain import Domain

COMMON = {"wavelet": {"ricker": 10}, "report": False}
SURVEY = {
    "sources": {"x": {"n": 4, "step": 1500, "origin": 750}, "z": 10},
    "receivers": {"x": {"n": 121, "step": 50}, "z": 10},
    "t": {"n": 501, "step": 0.008},
}


def main() -> None:
    in_kernels = 0.0

    def timed(kernel: Callable[..., None]) -> Callable[..., None]:
        def call(*arguments: Any) -> None:
            nonlocal in_kernels
            start = time.perf_counter()
            kernel(*arguments)
            in_kernels += time.perf_counter() - start

        return call

    with tempfile.TemporaryDirectory() as scratch:
        model = {"task": "model", "output": scratch, "velocity": {"builtin": "basin"}}
        hpcseis.run(COMMON | model | {"survey": SURVEY}, quiet=True)
        job = COMMON | {
            "task": "fwi",
            "output": Path(scratch) / "fwi",
            "data": Path(scratch) / "data.su",
            "velocity": {"builtin": "basin", "smooth": 200},
        }
        hpcseis.run(job | {"fwi": {"stages": [{"frequency": 5, "iterations": 1}]}}, quiet=True)
        for module, name in ((wavefield, "advance"), (Domain, "over")):
            setattr(module, name, timed(getattr(module, name)))
        result = hpcseis.run(
            job | {"fwi": {"iterations": 10}}, overwrite=True, threads=1, quiet=True
        )
    assert result is not None
    evaluations = sum(stage["evaluations"] for stage in result.summary["stages"])
    timing.show("evaluations / iterations", evaluations, result.summary["iterations"], "")
    total = result.summary["seconds"]["total"]
    timing.show("outside the kernels / the whole run", total - in_kernels, total)


if __name__ == "__main__":
    main()
