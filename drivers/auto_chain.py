"""Task auto on full-wave shots of the built-in basin, without and with FWI.

mpiexec -n 2 python drivers/auto_chain.py
"""

import argparse
from pathlib import Path

import numpy as np

import hpcseis


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shots", type=int, default=45)
    parser.add_argument("--iterations", type=int, default=15, help="of each FWI stage")
    parser.add_argument("--output", type=Path, default=Path("out/auto_chain"))
    arguments = parser.parse_args()

    survey = {
        "sources": {
            "x": {"n": arguments.shots, "step": 3400 / arguments.shots, "origin": 50},
            "z": 10,
        },
        "receivers": {"offset": {"n": 49, "step": 50, "origin": 100}, "z": 10},
        "t": {"n": 651, "step": 0.004},
    }
    job = {
        "task": "model",
        "velocity": {"builtin": "basin"},
        "wavelet": {"ricker": 10},
        "survey": survey,
    }
    model = hpcseis.run(job | {"output": arguments.output / "model"}, overwrite=True, quiet=True)
    data = {"file": arguments.output / "model/data.su", "source": "line"}
    for name, keys in {
        "without": {},
        "with": {"fwi": {"iterations": arguments.iterations}},
    }.items():
        chain = {
            "task": "auto",
            "auto": {"tomography": False},
            "output": arguments.output / name,
            "data": data,
            **keys,
        }
        result = hpcseis.run(chain, overwrite=True, quiet=True)
        if result is not None and model is not None:
            window = hpcseis.Axis("x", 301, 10, 1000), hpcseis.Axis("z", 181, 10)
            found, true = (one["velocity"].resampled(*window).values for one in (result, model))
            print(
                f"{name} FWI: mean velocity error {np.abs(found - true).mean():.0f} m/s, semblance "
                f"{result.summary['semblance']:.2f}, {result.summary['seconds']['total']:.0f} s"
            )


if __name__ == "__main__":
    main()
