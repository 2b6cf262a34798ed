"""Sparse least-squares RTM with PyLops' FISTA: a few point scatterers come back as points."""

import numpy as np
import pylops
from matplotlib import pyplot

import hpcseis

x, z = hpcseis.Axis("x", 51, 20), hpcseis.Axis("z", 31, 20)
velocity = hpcseis.Field(np.full((x.n, z.n), 2000.0), (x, z), "m/s")
true = np.zeros(velocity.shape)
true[[15, 25, 35], [14, 20, 16]] = 0.1, -0.1, 0.1

sources, receivers = np.meshgrid(x.values[5::20], x.values, indexing="ij")
survey = hpcseis.Survey(sources.ravel(), receivers.ravel(), hpcseis.Axis("t", 120, 0.008))
waves = hpcseis.WaveOperator(velocity, survey, hpcseis.Ricker(10))
traces = waves.born(true).ravel()

# Cells near the stations scatter most strongly, so the unknowns are scaled by their depth.
depth = pylops.Diagonal(np.tile(z.values, x.n))
born = pylops.aslinearoperator(waves.as_linear_operator()) @ depth
migrated = born.H @ traces
found = pylops.optimization.sparsity.fista(
    born,
    traces,
    niter=40,
    eps=0.05 * np.abs(migrated).max(),
    eigsdict={"niter": 3, "tol": 0.01},
    tol=0,
)[0]
inverted = hpcseis.Field((depth @ found).reshape(velocity.shape), velocity.axes)

figure, (left, right) = pyplot.subplots(1, 2, figsize=(11, 4), layout="constrained")
hpcseis.Field(migrated.reshape(velocity.shape), velocity.axes).plot(left).set_title("adjoint")
inverted.plot(right, vmin=-0.1, vmax=0.1).set_title("sparse")
figure.savefig("sparse_lsrtm.png")
