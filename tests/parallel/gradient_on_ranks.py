"""Launched by test_ranks.py: saves a migration, an objective and its gradient."""

import sys

import numpy as np

from hpcseis.parallel.context import Context
from hpcseis.parallel.launch import world
from hpcseis.parallel.team import Team
from hpcseis.tasks.catalogue import load_job
from hpcseis.tasks.mva import plan

team = Team(world(), threads=int(sys.argv[3]))
planned = team.on_root(lambda: plan(load_job(sys.argv[1]))).analysis
gathers = planned.gathers(Context(team))


def lead():
    scan = gathers.coherence(np.array([1900.0, 2100.0])[:, None, None], planned.start)
    gathers.freeze(planned.start)
    value, gradient = gathers.evaluate(planned.start, measure="product")
    saved = gathers.gathers(model=planned.start, which=(slice(None),))
    fields = gathers.final_image(planned.start)
    np.savez(sys.argv[2], scan=scan, value=value, gradient=gradient, saved=saved, **fields)


team.direct(gathers, lead)
