import runpy
from pathlib import Path

import numpy as np
import pytest
from support import launch, misfit

from hpcseis import Axis, Field, Ricker, Survey
from hpcseis.core.machine.resources import Estimate, Resources
from hpcseis.medium.model import Model
from hpcseis.wave.budget import ShotBudget, ShotNeeds
from hpcseis.wave.engine import Engine
from hpcseis.wave.settings import WaveSettings


@pytest.mark.parametrize(
    "equation",
    [
        "acoustic",
        *(pytest.param(one, marks=pytest.mark.long) for one in ("two fields", "viscoelastic")),
    ],
)
def test_a_shot_on_two_and_four_ranks_is_that_on_one(tmp_path, equation):
    script = Path(__file__).with_name("shots_on_ranks.py")
    results_of = runpy.run_path(str(script))["results_of"]
    expected = {ranks: results_of(equation, free_surface=ranks == 2) for ranks in (2, 4)}
    done = launch(4, script, tmp_path / "split", equation, timeout=300)
    assert done.returncode == 0, done.stderr
    for ranks, whole in expected.items():
        found = np.load(tmp_path / f"split{ranks}.npz")
        for name in whole:
            assert misfit(found[name], whole[name]) < 1e-6, (ranks, name)


@pytest.mark.parametrize(
    ("shots", "node_bytes", "asked", "ranks"),
    [(64, 1e12, None, 1), (2, 1e12, None, 4), (64, 4e9, None, 8), (64, 1e12, 3, 2)],
)
def test_shots_are_split_if_they_are_few_or_do_not_fit(shots, node_bytes, asked, ranks):
    axes = Axis("x", 400, 20), Axis("y", 300, 20), Axis("z", 200, 20)
    model = Model(Field(np.broadcast_to(np.float32(2000), (400, 300, 200)), axes))
    survey = Survey(
        np.linspace(3000, 5000, shots), 4000, Axis("t", 1000, 0.004), source_y=3000, receiver_y=3000
    )
    engine = Engine(model, survey, Ricker(12), WaveSettings(ranks_per_shot=asked))
    resources = Resources(8, 1, 1, node_bytes)
    budget = ShotBudget.of(engine, resources, Estimate(0, ""), ShotNeeds(2, 2, planes=1))
    assert budget.sharing.ranks == ranks and resources.holds(budget.estimate)
