"""The price of image-domain least squares in RTM runs, on a grid and survey of Marmousi's size."""

import timing  # isort: skip

import tempfile
from pathlib import Path

MEDIUM = {
    "velocity": {"builtin": "basin", "smooth": 100},
    "grid": {"x": {"n": 767, "step": 12}, "z": {"n": 243, "step": 12}},
    "wavelet": {"ricker": 15},
}
SHOTS, WHOLE_SURVEY = 6, 240
SURVEY = {
    "sources": {"x": {"n": SHOTS, "step": 1000, "origin": 3500}},
    "receivers": {"offset": {"n": 96, "step": 25, "origin": -2525}},
    "t": {"n": 751, "step": 0.004},
}


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        timing.launch(
            MEDIUM | {"task": "model", "output": folder / "model", "survey": SURVEY}, 1, 2
        )
        job = MEDIUM | {"data": folder / "model/data.su", "output": folder / "out"}
        turns = [
            [timing.launch(job | {"task": task}, 1, 1)["seconds"] for task in ("rtm", "lsm")]
            for _ in range(2)
        ]
    rtm = min(rtm["migrate"] for rtm, _ in turns)
    lattices, solve = (min(lsm[phase] for _, lsm in turns) for phase in ("migrate", "solve"))
    timing.show(f"four lattices and the solve / RTM, {SHOTS} shots", lattices + solve, rtm)
    timing.show(
        f"the solve / RTM, scaled to {WHOLE_SURVEY} shots", solve, rtm * WHOLE_SURVEY / SHOTS
    )


if __name__ == "__main__":
    main()
