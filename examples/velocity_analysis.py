"""Velocity analysis on arrays, and depth migration in the velocity that it finds."""

import numpy as np
from matplotlib import pyplot

import hpcseis

# Traces of three flat reflectors in v = 1800 + 0.6 z. For your own, use hpcseis.read_traces.
x, z = hpcseis.Axis("x", 601, 10, -1500), hpcseis.Axis("z", 241, 5)
true = hpcseis.Field(np.tile(1800 + 0.6 * z.values, (x.n, 1)), (x, z), "m/s")
reflectivity = np.tile(0.1 * np.isin(z.values, (350, 700, 1050)), (x.n, 1))
sources, offsets = np.meshgrid(50 * np.arange(41), 50 + 75 * np.arange(16), indexing="ij")
survey = hpcseis.Survey(sources.ravel(), (sources + offsets).ravel(), hpcseis.Axis("t", 326, 0.004))
traces = hpcseis.KirchhoffOperator(true, survey, hpcseis.Ricker(20)).forward(reflectivity)

result = hpcseis.analyse_velocity(traces, survey, parameter="interval")
print(result.summary["verdict"]["text"])
image, gathers = hpcseis.migrate_depth(traces, survey, result["velocity"], gather_spacing=200)

figure, plots = pyplot.subplots(1, 3, figsize=(14, 4), layout="constrained")
result["interval_velocity"].to("km/s").plot(plots[0]).set_title("interval velocity")
image.plot(plots[1]).set_title("depth image")
gathers[2:-2:2].plot(plots[2]).set_title("gathers")
figure.savefig("velocity_analysis.png")
