"""Small 3-D surveys, and their exact reflections."""

from dataclasses import replace

import numpy as np
from support import ricker

from hpcseis import Axis, Field, Survey

TIME = Axis("t", 113, 0.008)
FREQUENCY = 15


def survey_of(sources, receivers, time=TIME, moves=False, **depths):
    """Every source into every receiver, whose places are x + iy."""
    sources, receivers = np.ravel(sources), np.ravel(receivers)
    sources, receivers = np.repeat(sources, len(receivers)), np.tile(receivers, len(sources))
    receivers = receivers + moves * sources
    return Survey(
        sources.real,
        receivers.real,
        time,
        source_y=sources.imag,
        receiver_y=receivers.imag,
        **depths,
    )


def lines(along_x, along_y):
    return np.add.outer(1j * np.asarray(along_y), along_x)


def orthogonal(side=900, station=60, line=180, **keys):
    along, across = np.arange(0, side + 1, station), np.arange(0, side + 1, line)
    return survey_of(
        lines(across[:-1] + 1.5 * station, along[:-1] + station / 2), lines(along, across), **keys
    )


def streamers(feathering=0.0, **keys):
    """Four cables behind two sources that fire in turn, on three sail lines."""
    vessel = lines(np.arange(40) * 25, [0, 200, 400])
    cables = lines(-100 - 25 * np.arange(24), [-150, -50, 50, 150]) * np.exp(1j * feathering)
    survey = survey_of(vessel, cables, moves=True, **keys)
    return replace(survey, source_y=survey.source_y + 25 * (-1) ** np.rint(survey.source_x / 25))


def ends(survey):
    return survey.source_x + 1j * survey.source_y, survey.receiver_x + 1j * survey.receiver_y


def points(survey):
    return (
        np.c_[survey.source_x, survey.source_y, survey.source_z],
        np.c_[survey.receiver_x, survey.receiver_y, survey.receiver_z],
    )


def mirrored(survey, velocity, depth, slopes=(0, 0), coefficient=0.1):
    """From each source's mirror image in the plane z = depth + slopes . (x, y)."""
    (source, receiver), normal = points(survey), np.array([-slopes[0], -slopes[1], 1])
    image = source + 2 * ((depth - source @ normal) / (normal @ normal))[:, None] * normal
    distance = np.linalg.norm(image - receiver, axis=1)[:, None]
    wave = ricker(survey.time.values - distance / velocity, FREQUENCY)
    return (coefficient * wave / (4 * np.pi * distance)).astype("f4")


def linear_time(top, gradient, start, end):
    """Between (..., 3) points in the velocity top + gradient . point."""
    size, speeds = np.linalg.norm(gradient), (top + start @ gradient) * (top + end @ gradient)
    return np.arccosh(1 + size**2 * np.sum((start - end) ** 2, axis=-1) / (2 * speeds)) / size


def level(value, *axes):
    return Field(np.broadcast_to(np.float32(value), [axis.n for axis in axes]), axes, "m/s")


def model_job(folder, **keys):
    """Three planes, the second of which dips both ways, in v = 1800 + 0.6 z."""
    planes = [(250, 0, 0, 0.1), (430, 100, 60, -0.1), (720, 0, 0, 0.1)]
    return {
        "task": "model",
        "output": folder,
        "report": False,
        "velocity": {"top": 1800, "gradient": 0.6},
        "wavelet": {"ricker": FREQUENCY},
        "survey": {
            "sources": {
                "x": {"n": 8, "step": 120, "origin": 30},
                "y": {"n": 15, "step": 60, "origin": 30},
            },
            "receivers": {"x": {"n": 16, "step": 60}, "y": {"n": 8, "step": 120, "origin": 30}},
            "t": {"n": TIME.n, "step": TIME.step},
        },
        "model": {
            "kind": "kirchhoff",
            "reflectors": [
                {"points": [[0, 0, z], [1000, 0, z + by_x], [0, 1000, z + by_y]], "coefficient": r}
                for z, by_x, by_y, r in planes
            ],
        },
    } | keys
