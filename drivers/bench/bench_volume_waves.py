"""A 3-D shot against Devito and Deepwave; its gradient; and one shot on two cores.

With `alone`, the peers are left out.
"""

import timing  # isort: skip

import resource
import subprocess
import sys
from dataclasses import replace
from functools import partial

import numpy as np
from wave_peers import Shot, ours, with_deepwave, with_devito

import hpcseis
from hpcseis.parallel.shot_team import ShotTeam
from hpcseis.parallel.waiting import completes

X, Y, Z = (hpcseis.Axis(name, 160, 20) for name in "xyz")
SHOT = Shot(
    hpcseis.Field(np.tile((1500 + 0.8 * Z.values).astype(np.float32), (X.n, Y.n, 1)), (X, Y, Z)),
    np.array([[1600.0, 1600, 40]]),
    np.array([(x, y, 40) for x in X.values[::4] for y in Y.values[::4]]),
    frequency=8, order=8, step=0.002, steps=1000, boundary=14,
)  # fmt: skip


def against_peers() -> None:
    best = timing.best_times({"Devito": with_devito(SHOT)[0], "ours": ours(SHOT.engine(), 0)[0]}, 2)
    with_deepwave(replace(SHOT, steps=10))[0]()  # it takes too long to be run whole more than once
    best["Deepwave"] = timing.seconds(with_deepwave(SHOT)[0])
    for name in ("Devito", "Deepwave"):
        timing.show(f"3-D shot: {name} / hpcseis", best[name], best["ours"])


def gradient() -> None:
    """In a process of its own, whose peak memory is then the gradient's."""
    best = timing.best_times(dict(zip("sg", ours(SHOT.engine(), np.inf), strict=True)), repeats=2)
    timing.show("gradient / shot", best["g"], best["s"])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    timing.show("the process's memory / 2 GB", peak, 2, "GB")


def two_cores() -> None:
    """On two ranks, of which the second sleeps while the first works alone or on two threads."""
    from mpi4py import MPI

    world, engine = MPI.COMM_WORLD, SHOT.engine()
    teams = {"one core": ShotTeam(), "two threads": ShotTeam(2), "two ranks": ShotTeam(1, world)}

    def shot(team: ShotTeam) -> None:
        if world.rank < team.size:
            engine.on(team).shot(0).forward()
        completes(world.Ibarrier())

    best = timing.best_times({name: partial(shot, team) for name, team in teams.items()}, 4)
    for name in ("two threads", "two ranks") * (world.rank == 0):
        timing.show(f"one shot: one core / {name}", best["one core"], best[name])


def main() -> None:
    if parts := [part for part in (gradient, two_cores) if part.__name__ in sys.argv]:
        parts[0]()
        return
    subprocess.run([sys.executable, __file__, "gradient"], check=True)
    subprocess.run(["mpiexec", "-n", "2", sys.executable, __file__, "two_cores"], check=True)
    if "alone" not in sys.argv:
        against_peers()


if __name__ == "__main__":
    main()
