"""Analytic answers, small jobs and launchers that several test modules use."""

import itertools
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from scipy.special import hankel2

from hpcseis import Axis, Stopped, Survey, run
from hpcseis.runner.checkpoints import JobCheckpoints

ROOT = Path(__file__).parent.parent


def ricker(t, frequency):
    a = (np.pi * frequency * t) ** 2
    return (1 - 2 * a) * np.exp(-a)


def direct_wave(distance, velocity, time, frequency, source):
    """The exact field of a Ricker source in a constant velocity, as (trace, time)."""
    distance = np.atleast_1d(distance)[:, None]
    if source == "point":
        return ricker(time.values - distance / velocity, frequency) / (4 * np.pi * distance)
    length = 8 * time.n
    wavelet = np.fft.rfft(ricker(np.fft.fftfreq(length, 1 / length) * time.step, frequency))
    omega = 2 * np.pi * np.maximum(np.fft.rfftfreq(length, time.step), 1e-9)
    band = omega < 2 * np.pi * 5 * frequency  # above it, the wavelet is under 1e-9 of its peak
    omega, wavelet = omega[band], wavelet[band]
    green = -0.25j * hankel2(0, omega * distance / velocity) * np.exp(1j * omega * time.origin)
    return np.fft.irfft(wavelet * green, length)[:, : time.n]


def plane_reflection(survey, velocity, depth, dip, frequency, source):
    """From the mirror image of each source in the plane z = depth + x tan(dip)."""
    normal = np.array([-np.sin(np.radians(dip)), np.cos(np.radians(dip))])
    above = depth * normal[1] - survey.source_x * normal[0]
    image_x, image_z = survey.source_x + 2 * above * normal[0], 2 * above * normal[1]
    distance = np.hypot(image_x - survey.receiver_x, image_z)
    return direct_wave(distance, velocity, survey.time, frequency, source)


def streamer(shots, shot_step, offsets, samples=301, step=0.004):
    source_x = np.repeat(np.arange(shots) * shot_step, len(offsets))
    return Survey(source_x, source_x + np.tile(offsets, shots), Axis("t", samples, step))


def gradient_rms(top, gradient, t):
    growth = np.maximum(gradient * t, 1e-9)
    return top * np.sqrt(np.expm1(growth) / growth)


def misfit(found, expected):
    expected = np.asarray(expected)
    return np.linalg.norm(np.asarray(found) - expected) / np.linalg.norm(expected)


needs_proc = pytest.mark.skipif(
    not Path("/proc/self/status").exists(), reason="only Linux says what a process has mapped"
)


def model_job(folder, *, top=1800, gradient=0.6, scale=1.0, ricker=20, channels=16, **model):
    """`scale` multiplies every length, and `ricker` divides every time, of the same line."""
    reflectors = [
        {"points": [[-1500 * scale, z * scale], [4500 * scale, z * scale]], "coefficient": r}
        for z, r in ((350, 0.1), (700, -0.1), (1050, 0.1))
    ]
    return {
        "task": "model",
        "output": folder,
        "report": False,
        "velocity": {"top": top, "gradient": gradient},
        "wavelet": {"ricker": ricker},
        "survey": {
            "sources": {"x": {"n": 41, "step": 50 * scale}},
            "receivers": {"offset": {"n": channels, "step": 75 * scale, "origin": 50 * scale}},
            "t": {"n": 326, "step": 0.08 / ricker},
        },
        "model": {"kind": "kirchhoff", "reflectors": reflectors, **model},
    }


SMALL_GRID = {"x": {"n": 81, "step": 25}, "z": {"n": 41, "step": 25}}


def lens(strength=0.08):
    """A fast lens in a gradient, on SMALL_GRID."""
    x, z = np.meshgrid(25.0 * np.arange(81), 25.0 * np.arange(41), indexing="ij")
    return (1800 + 1.2 * z) * (1 + strength * np.exp(-((x - 1000) ** 2 + (z - 400) ** 2) / 150**2))


def small_medium(path, velocity):
    """The keys of a job in a velocity on SMALL_GRID, which is stored at `path`."""
    velocity.astype("<f4").tofile(path)
    return {"velocity": {"file": path, **SMALL_GRID}, "wavelet": {"ricker": 8}, "report": False}


def small_shots(folder, velocity, shots=5, **model):
    """Model a fixed spread over a velocity on SMALL_GRID, and return the data's path."""
    survey = {
        "sources": {"x": {"n": shots, "step": 2000 / shots, "origin": 1000 / shots}, "z": 25},
        "receivers": {"x": {"n": 41, "step": 50}, "z": 25},
        "t": {"n": 188, "step": 0.008},
    }
    job = {"task": "model", "output": folder / "shots", "survey": survey, "model": model}
    run(small_medium(folder / "modelled.bin", velocity) | job, quiet=True)
    return folder / "shots/data.su"


def correlation(first, second):
    return np.corrcoef(np.ravel(first), np.ravel(second))[0, 1]


def write_job(path, job):
    path.write_text(json.dumps(job, default=str))
    return path


def launch(ranks, *arguments, timeout=120):
    """Run python with `arguments` on real ranks."""
    search = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command = [shutil.which("mpiexec", path=search), "-n", str(ranks), sys.executable]
    modules = os.environ.get("PYTHONPATH"), str(ROOT / "tests")
    # MPI, once started in this process, leaves variables that would confuse a new launch.
    return subprocess.run(
        [*command, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=timeout,
        env=dict(os.environ, PYTHONPATH=os.pathsep.join(filter(None, modules))),
        check=False,
    )


def raw_job(folder, **spoil):
    """The line of `model_job`, with more channels and the faults of field data."""
    job = model_job(folder, noise=0.3)
    job["survey"]["receivers"] = {"offset": {"n": 30, "step": 50, "origin": 50}}
    faults = {
        "statics": 0.006,
        "gains": 4,
        "first_arrival": 2050,
        "ground_roll": {"velocity": 450, "amplitude": 20},
        "reverberation": {"lag": 0.05},
        "hum": 50,
        **dict.fromkeys(("reversed", "wild", "dead", "spikes"), 0.03),
    }
    return job | {"spoil": faults | spoil}


def hyperbolas(survey, events, frequency=25):
    """Ricker wavelets at (zero-offset time, RMS velocity, amplitude), as (trace, time)."""
    t, offset = survey.time.values, survey.offset[:, None]
    return sum(a * ricker(t - np.hypot(t0, offset / v), frequency) for t0, v, a in events)


def stopped_at_every_safe_point(job, every=1):
    """The result, and how often the job stopped. With many safe points, `every` skips some."""
    chances = itertools.count(1)
    with mock.patch.object(JobCheckpoints, "must_stop", lambda *_: next(chances) % every == 0):
        for stops in range(150):
            try:
                return run(job, resume=True, quiet=True, threads=1), stops
            except Stopped:
                assert not (job["output"] / "summary.json").exists()
    raise AssertionError("the job makes no headway")


def advice_of(found):
    """The values of each piece of advice, by its code, from a result or a verdict."""
    verdict = found.summary["verdict"] if hasattr(found, "folder") else found.summary()
    return {one["code"]: one for one in verdict["advice_codes"]}


def vti_time(across, down, velocity, epsilon, delta):
    """The P wave's time in a constant acoustic VTI medium, as the envelope of its plane waves."""
    angle = np.linspace(0, np.pi / 2, 4001)
    sine = np.sin(angle) ** 2
    root = np.sqrt((1 + 2 * epsilon * sine) ** 2 - 2 * (epsilon - delta) * np.sin(2 * angle) ** 2)
    phase = velocity * np.sqrt(0.5 + epsilon * sine + root / 2)
    across, down = np.abs(across)[..., None], np.abs(down)[..., None]
    return ((across * np.sin(angle) + down * np.cos(angle)) / phase).max(axis=-1)
