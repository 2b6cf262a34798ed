"""Full-waveform inversion with SciPy's L-BFGS-B: a fast lens is found in a gradient."""

import numpy as np
from scipy.optimize import minimize

import hpcseis

x, z = hpcseis.Axis("x", 61, 25), hpcseis.Axis("z", 31, 25)
start = hpcseis.Field(np.tile(1800 + 1.5 * z.values, (x.n, 1)), (x, z), "m/s")
true = start + 150 * np.exp(-((x.values[:, None] - 750) ** 2 + (z.values - 275) ** 2) / 130**2)
sources, receivers = np.meshgrid(x.values[::12], x.values[::2], indexing="ij")
survey = hpcseis.Survey(sources.ravel(), receivers.ravel(), hpcseis.Axis("t", 150, 0.008))
waves = hpcseis.WaveOperator(start, survey, hpcseis.Ricker(8), max_velocity=3500)
observed = waves.with_velocity(true).forward()
first_misfit = waves.misfit_gradient(observed)[0]


def objective(km_per_s):
    """SciPy's defaults suit unknowns and values near 1."""
    trial = waves.with_velocity(1000 * km_per_s.reshape(start.shape))
    value, gradient = trial.misfit_gradient(observed)
    return value / first_misfit, 1000 * gradient.ravel() / first_misfit


limits = {"bounds": [(1.5, 3.5)] * start.size, "options": {"maxiter": 30}}
found = minimize(objective, start.ravel() / 1000, jac=True, method="L-BFGS-B", **limits)
velocity = hpcseis.Field(1000 * found.x.reshape(start.shape), start.axes, "m/s")
(velocity - start).plot().figure.savefig("fwi_scipy.png")
