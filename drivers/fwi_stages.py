"""Stages by frequency against stages by offset, from far to near, on the built-in basin.

mpiexec -n 2 python drivers/fwi_stages.py
"""

import argparse
from pathlib import Path
from typing import Any

import hpcseis

BANDS = [{"frequency": top} for top in (4.5, 7, 11, 18)]
WINDOWS = [{"offsets": [nearest, 6000]} for nearest in (3000, 2000, 1000, 0)]
STRATEGIES: dict[str, list[dict[str, Any]]] = {
    "none": [{}] * 4,
    "frequency": BANDS,
    "offset": WINDOWS,
    "both": [{**band, **window} for band, window in zip(BANDS, WINDOWS, strict=True)],
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--iterations", type=int, default=10, help="in each of four stages")
    parser.add_argument("--shots", type=int, default=15)
    parser.add_argument("--output", type=Path, default=Path("out/stages"))
    arguments = parser.parse_args()

    grid = {"x": {"n": 241, "step": 25}, "z": {"n": 97, "step": 25}}
    common, true = {"grid": grid, "wavelet": {"ricker": 6}}, {"builtin": "basin"}
    gap = 6000 / arguments.shots
    survey = {
        "sources": {"x": {"n": arguments.shots, "step": gap, "origin": gap / 2}, "z": 25},
        "receivers": {"x": {"n": 121, "step": 50}, "z": 25},
        "t": {"n": 501, "step": 0.008},
    }
    model = {"task": "model", "output": arguments.output / "model", "velocity": true}
    if hpcseis.run(common | model | {"survey": survey}, overwrite=True, quiet=True) is not None:
        print(
            "| stages | mean error at the start (m/s) | at the end | seconds |\n|---|---|---|---|"
        )
    for name, stages in STRATEGIES.items():
        job = {
            "task": "fwi",
            "output": arguments.output / name,
            "data": {"file": arguments.output / "model/data.su"},
            "velocity": {"top": 1400, "gradient": 0.85},
            "fwi": {"stages": stages, "iterations": arguments.iterations, "true_velocity": true},
        }
        if (result := hpcseis.run(common | job, overwrite=True, quiet=True)) is not None:
            start, end = result["history/mean_error"].values[[0, -1]]
            seconds = result.summary["seconds"]["invert"]
            print(f"| {name} | {start:.0f} | {end:.0f} | {seconds:.0f} |", flush=True)


if __name__ == "__main__":
    main()
