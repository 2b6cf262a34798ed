"""Depth migration against PyLops, tables included; and the price of beams."""

import timing  # isort: skip

import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from pylops.waveeqprocessing import Kirchhoff

import hpcseis

X = hpcseis.Axis("x", 400, 10)
Z = hpcseis.Axis("z", 250, 10)
RECORD = hpcseis.Axis("t", 1000, 0.004)
SOURCES, RECEIVERS = np.arange(40) * 100.0, np.arange(100) * 40.0
VELOCITY = 1600 + 0.6 * Z.values + 0.05 * X.values[:, None]


def with_pylops(traces: np.ndarray) -> object:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        operator = Kirchhoff(
            Z.values, X.values, RECORD.values, np.array([SOURCES, 0 * SOURCES]),
            np.array([RECEIVERS, 0 * RECEIVERS]), VELOCITY, np.array([0, 1, 0], np.float32), 1,
            mode="eikonal", dynamic=True, engine="numba", dtype="float32",
        )  # fmt: skip
        return operator.H @ traces.reshape(len(SOURCES), len(RECEIVERS), -1)


def main() -> None:
    """4000 traces into 400 x 250 points, with nothing muted and every dip on both sides."""
    survey = hpcseis.Survey(np.repeat(SOURCES, 100), np.tile(RECEIVERS, 40), RECORD)
    white = np.random.default_rng(0).standard_normal((len(survey), RECORD.n))
    ratio = (np.fft.rfftfreq(RECORD.n, RECORD.step) / 20) ** 2  # a Ricker's band
    traces = np.fft.irfft(np.fft.rfft(white) * ratio * np.exp(-ratio)).astype(np.float32)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        hpcseis.write_su(folder / "shots.su", traces, survey)
        hpcseis.write_su(folder / "white.su", white.astype(np.float32), survey)
        VELOCITY.astype("<f4").tofile(folder / "v.bin")
        axes = {axis.name: {"n": axis.n, "step": axis.step} for axis in (X, Z)}

        def ours(name: str = "shots.su", **settings: object) -> object:
            psdm = {"max_angle": 90, "max_stretch": 1e6, "aperture": 1e4, **settings}
            job = {"task": "psdm", "output": folder / "out", "report": False, "psdm": psdm}
            inputs = {"data": folder / name, "velocity": {"file": folder / "v.bin", **axes}}
            return hpcseis.run(job | inputs, overwrite=True, threads=1, quiet=True)

        rivals = {
            "kirchhoff": partial(ours),
            "white": partial(ours, "white.su"),
            "beams": partial(ours, method="beams"),
            "rays": partial(ours, traveltimes="rays"),
            "peer": partial(with_pylops, traces),
        }
        best = timing.best_times(rivals, repeats=2)
    timing.show("PyLops dynamic Kirchhoff / psdm", best["peer"], best["kirchhoff"])
    timing.show("the same on white noise", best["peer"], best["white"])
    timing.show("beams / kirchhoff", best["beams"], best["kirchhoff"])
    timing.show("with ray tables / with eikonal ones", best["rays"], best["kirchhoff"])


if __name__ == "__main__":
    main()
