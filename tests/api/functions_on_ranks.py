"""Launched by test_functions.py: every rank saves what the public functions have given it."""

import sys

import numpy as np
from mpi4py import MPI

import hpcseis

(traces, survey), shots = (hpcseis.read_traces(path) for path in sys.argv[1:3])
few = np.concatenate(survey.shots[10:22])
line = traces[few], survey[few]
x, z, t = hpcseis.Axis("x", 81, 25), hpcseis.Axis("z", 41, 25), hpcseis.Axis("t", 150, 0.008)
depth = hpcseis.Field(np.tile(1800 + 1.2 * z.values, (x.n, 1)), (x, z))
rms, wavelet = hpcseis.Field(np.full((x.n, t.n), 2000.0), (x, t)), hpcseis.Ricker(8)


def cubed(modelled, observed):
    residual = modelled - observed
    return np.sum(np.abs(residual) ** 3), 3 * residual * np.abs(residual)


def results(**keys):
    waves = hpcseis.WaveOperator(depth, shots[1], wavelet, **keys)
    kirchhoff = hpcseis.KirchhoffOperator(depth, line[1], wavelet, **keys)
    value, gradient = waves.misfit_gradient(shots[0], lambda u, d: cubed(u, d))
    stages, analysis = [{"frequency": 10, "iterations": 1}], {"iterations": 1, "scan": False}
    return {
        "forward": waves.forward(),
        "adjoint": waves.adjoint(shots[0], per_shot=True),
        "born_adjoint": waves.born_adjoint(shots[0]),
        "value": value,
        "gradient": gradient,
        "demigrated": kirchhoff.forward(depth.values % 7),
        "summed": kirchhoff.adjoint(line[0]),
        "time": hpcseis.migrate_time(*line, rms, **keys)[1],
        "depth": hpcseis.migrate_depth(*line, depth, **keys)[0],
        "mva": hpcseis.analyse_velocity(*line, rms, grid=[x], **analysis, **keys)["velocity"],
        "process": hpcseis.process_shots(*line, flow=["edit", "gain", "radon"], **keys)["data"],
        "lsm": hpcseis.migrate_least_squares(*shots, depth, iterations=3, **keys)["perturbation"],
        "refraction": hpcseis.invert_first_breaks(*shots, iterations=0, **keys)["velocity"],
        "tomography": hpcseis.invert_moveout(*line, depth, iterations=0, **keys)["image"],
        "rtm": hpcseis.migrate_rtm(*shots, depth, conditions=lambda s, r: s * r, **keys)["image"],
        "fwi": hpcseis.invert_waveforms(*shots, depth, misfit=cubed, stages=stages, **keys)[
            "velocity"
        ]
        - depth,
    }


rank = MPI.COMM_WORLD.rank
np.savez(f"{sys.argv[3]}/{rank}.npz", **results(comm=MPI.COMM_WORLD))
if rank == 0:  # without a communicator a rank works alone, whatever the others do
    np.savez(f"{sys.argv[3]}/alone.npz", **results())
