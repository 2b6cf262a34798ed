"""Hammer surveys whose first breaks are known exactly."""

import numpy as np

from hpcseis import Axis, Survey

TIME = Axis("t", 480, 0.00025, -0.01)


def spread(shots=range(0, 97, 12), count=48, interval=2.0, time=TIME):
    source, receiver = np.meshgrid(shots, interval * (np.arange(count) + 0.5), indexing="ij")
    return Survey(source.ravel(), receiver.ravel(), time)


def over_rock(survey, soil=400, rock=1800, depth=lambda x: 3 + 0 * x):
    """The times of the direct wave and of the head wave, whichever is first."""
    distance, down = np.abs(survey.offset), depth(survey.source_x) + depth(survey.receiver_x)
    return np.minimum(distance / soil, distance / rock + down * np.sqrt(soil**-2 - rock**-2))


def pulses(survey, times, frequency=80, decay=1.2):
    t = frequency * np.maximum(survey.time.values - times[:, None], 0)
    return np.sin(2 * np.pi * t) * np.exp(-decay * t)


def records(survey, times, noise=0.01, late=0.0, seed=0):
    """First arrivals at some times, ground roll that is eight times as strong, and noise."""
    roll = np.maximum(np.abs(survey.offset) / 180, times) + 0.012
    traces = pulses(survey, times + late) + 8 * pulses(survey, roll + late, 30)
    return traces + noise * np.random.default_rng(seed).standard_normal(traces.shape)
