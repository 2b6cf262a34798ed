"""Least-squares Kirchhoff migration with SciPy's LSQR, of a line that has lost most traces."""

import numpy as np
from matplotlib import pyplot
from scipy.sparse.linalg import lsqr

import hpcseis

x, z = hpcseis.Axis("x", 121, 12.5), hpcseis.Axis("z", 115, 8)
velocity = hpcseis.Field(np.tile(1800 + 0.5 * z.values, (x.n, 1)), (x, z), "m/s")
true = np.zeros(velocity.shape)
true[15:-15, [50, 95]] = 0.1
true[np.arange(20, 100), 60 + np.arange(80) // 4] = -0.1

sources, receivers = np.meshgrid(x.values[::8], x.values[::2], indexing="ij")
survey = hpcseis.Survey(sources.ravel(), receivers.ravel(), hpcseis.Axis("t", 300, 0.004))
survey = survey[np.random.default_rng(0).random(len(survey)) < 0.3]
kirchhoff = hpcseis.KirchhoffOperator(velocity, survey, hpcseis.Ricker(25))
traces = kirchhoff.forward(true)

migrated = kirchhoff.adjoint(traces)
solution = lsqr(kirchhoff.as_linear_operator(), traces.ravel(), iter_lim=30)[0]
inverted = hpcseis.Field(solution.reshape(velocity.shape), velocity.axes)

figure, (left, right) = pyplot.subplots(1, 2, figsize=(11, 4), layout="constrained")
migrated.plot(left).set_title("adjoint")
inverted.plot(right).set_title("least squares")
figure.savefig("least_squares_kirchhoff.png")
