"""Launched by test_ranks.py: saves a migration, an objective and its gradient."""

import sys

import numpy as np

from hpcseis.parallel.launch import world
from hpcseis.parallel.team import Team
from hpcseis.tasks.catalogue import load_job
from hpcseis.tasks.mva.plan import plan
from hpcseis.tasks.task import Context

team = Team(world(), threads=int(sys.argv[3]))
planned = team.on_root(lambda: plan(load_job(sys.argv[1])))


def lead(analysis):
    scan = analysis.coherence(np.array([1900.0, 2100.0])[:, None, None])
    analysis.freeze(planned.start)
    value, gradient = analysis.evaluate(planned.start, "product")
    saved = analysis.gathers(planned.start, slice(None))
    fields = analysis.final_image(planned.start)
    np.savez(sys.argv[2], scan=scan, value=value, gradient=gradient, saved=saved, **fields)


team.direct(planned.analysis(Context.unsaved(team)), lead)
