"""Launched by test_split_shots.py: saves what the operator gives with its shots split."""

import sys

import numpy as np
from scipy import ndimage
from two_fields import two_fields

import hpcseis
from hpcseis import Axis


def results(component="pressure", source_component="pressure", more=None, **settings):
    shape = 60, 8, 10
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape), 2)
    axes = tuple(Axis(name, n, 20) for name, n in zip("xyz", shape, strict=True))
    velocity = hpcseis.Field(2400 + 400 * noise / np.abs(noise).max(), axes)
    survey = hpcseis.Survey(
        np.repeat([300, 590], 12), np.tile(7 + 97 * np.arange(12), 2), Axis("t", 40, 0.008), 31, 25,
        source_y=50, receiver_y=77, component=component, source_component=source_component,
    )  # fmt: skip
    waves = hpcseis.WaveOperator(velocity, survey, hpcseis.Ricker(11), threads=1, **settings)
    traces = waves.forward()
    value, gradient = waves.misfit_gradient(0.5 * traces)
    found = {"traces": traces, "born": waves.born(noise), "value": value, "gradient": gradient}
    return found | (more(waves, traces, survey, velocity) if more else {})


def elastic_results(**settings):
    medium = {"shear_velocity": 1300, "density": "gardner", "q": 40, "shear_q": 30}

    def more(waves, traces, survey, velocity):
        gradients = waves.misfit_gradient(0.5 * traces, parameters=list(medium))[1]
        keys = {"conditions": ["pp", "ps"], "direct_wave": "keep", "spacing": "model"}
        images = hpcseis.migrate_rtm(
            traces, survey, velocity, hpcseis.Ricker(11), threads=1, **keys, **medium, **settings
        )
        return gradients | {name: images[f"images/{name}"] for name in keys["conditions"]}

    components = np.tile(["vertical", "inline", "crossline"], 8)
    return results(components, "pressure", more, order=8, **medium, **settings)


def results_of(equation, **settings):
    if equation == "acoustic":
        return results(**settings)
    if equation == "viscoelastic":
        return elastic_results(**settings)
    with two_fields():
        return results(np.tile(["a", "b", "sum"], 8), "a", **settings)


if __name__ == "__main__":
    from mpi4py import MPI

    for ranks in (2, 4):
        split = {"comm": MPI.COMM_WORLD, "ranks_per_shot": ranks}
        found = results_of(sys.argv[2], free_surface=ranks == 2, **split)
        if MPI.COMM_WORLD.rank == 3:
            np.savez(f"{sys.argv[1]}{ranks}.npz", **found)
