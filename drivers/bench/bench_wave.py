"""A shot and a gradient against Devito and Deepwave; the gradient's memory; scaling."""

import timing  # isort: skip

import tempfile
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from wave_peers import Shot, ours, with_deepwave, with_devito

import hpcseis

X, Z = hpcseis.Axis("x", 751, 10), hpcseis.Axis("z", 250, 10)
STEP, FREQUENCY, ORDER, DEPTH = 0.001, 10.0, 8, 20.0
SHOT = Shot(
    hpcseis.Field(np.tile(1500 + Z.values, (X.n, 1)).astype(np.float32), (X, Z)),
    np.array([[3750, DEPTH]]), np.c_[X.values, np.full(X.n, DEPTH)], FREQUENCY, ORDER, STEP,
    steps=3000, boundary=18,
)  # fmt: skip


def main() -> None:
    engines = {
        "hpcseis": ours(SHOT.engine(), 1e9),
        "Devito": with_devito(SHOT),
        "Deepwave": with_deepwave(SHOT),
    }
    shot, gradient = (
        timing.best_times({name: runs[index] for name, runs in engines.items()}) for index in (0, 1)
    )
    for peer in ("Devito", "Deepwave"):
        timing.show(f"shot: {peer} / hpcseis", shot[peer], shot["hpcseis"])
        timing.show(f"gradient: {peer} / hpcseis", gradient[peer], gradient["hpcseis"])
    timing.show("gradient / shot", gradient["hpcseis"], shot["hpcseis"])

    tracemalloc.start()
    with ThreadPoolExecutor(1) as fresh_thread:  # which has no snapshot buffer yet
        fresh_thread.submit(engines["hpcseis"][1]).result()
    timing.show("gradient's memory / 500 MB", tracemalloc.get_traced_memory()[1] / 1e6, 500, "MB")
    tracemalloc.stop()

    with tempfile.TemporaryDirectory() as scratch:
        axes = {"x": {"n": X.n, "step": X.step}, "z": {"n": Z.n, "step": Z.step}}
        job = {
            "task": "model",
            "output": Path(scratch) / "out",
            "velocity": {"top": 1500, "gradient": 1},
            "grid": axes,
            "wavelet": {"ricker": FREQUENCY},
            "wave": {"order": ORDER, "step": STEP},
            "survey": {
                "sources": {"x": {"n": 8, "step": 500, "origin": 2000}, "z": DEPTH},
                "receivers": {"x": axes["x"], "z": DEPTH},
                "t": {"n": 686, "step": 0.004},
            },
        }
        timing.show_scaling("8 shots", job, "model")


if __name__ == "__main__":
    main()
