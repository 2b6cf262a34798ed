import numpy as np
import pytest

from hpcseis import Axis, Field, Ricker, Survey
from hpcseis.core.machine.resources import Estimate, Resources
from hpcseis.medium.model import Model
from hpcseis.wave.budget import ShotBudget, ShotNeeds
from hpcseis.wave.compression import Snapshots
from hpcseis.wave.engine import Engine
from hpcseis.wave.settings import WaveSettings
from hpcseis.wave.storage import Replay, plan_storage, times_computed


def engine(columns, rows, seconds, shots, **options):
    x, z = Axis("x", columns, 10), Axis("z", rows, 10)
    survey = Survey(np.linspace(0, x.last, shots), x.last / 2, Axis("t", int(250 * seconds), 0.004))
    model = Model(Field(np.full((x.n, z.n), 2000.0), (x, z)))
    return Engine(model, survey, Ricker(20), WaveSettings(aperture=x.last, **options))


def budget(waves, threads, node_bytes):
    resources = Resources(1, threads, 1, node_bytes)
    return ShotBudget.of(waves, resources, Estimate(0, ""), ShotNeeds(2, 2, planes=1))


@pytest.mark.parametrize(("threads", "most"), [(8, 1), (32, 1.5), (128, 2.5)])
def test_large_shots_use_the_memory_that_there_is(threads, most):
    found = budget(engine(2500, 700, 6, 128), threads, 256e9)
    assert 2.5e9 < found.whole < 4e9
    assert found.sharing.at_once * found.sharing.threads > 0.9 * threads
    assert found.times_computed <= most and found.estimate.on_node(1) < 256e9


def test_too_little_for_every_thread_goes_to_fewer_threads(caplog):
    caplog.set_level("INFO")
    found = budget(engine(2500, 700, 6, 128, memory=2e9), 128, 256e9).describe()
    assert found.sharing.at_once < 16 and found.sharing.at_once * found.memory == pytest.approx(2e9)
    assert f"computed {found.times_computed:.1f} times" in caplog.text


@pytest.mark.parametrize("snapshots", [200, 40, 20, 12])
def test_the_recomputation_is_what_a_replay_does(snapshots):
    waves = engine(30, 20, 1, 1)
    field, taken = waves.shot(0).source_field(everywhere=True), []
    advance, steps = field.advance_to, range(0, field.steps, waves.snapshot_stride)
    field.advance_to = lambda step: (taken.append(step - field.step), advance(step))
    keys = {"planes": 1, "region": field.domain.medium.whole, "is_exact": True}
    size = Snapshots(field.domain, **keys).bytes_each
    list(Replay(field, steps, lambda one: [one.now()], snapshots * size, **keys))
    plan = plan_storage(len(steps), size, field.checkpoint_bytes, snapshots * size)
    assert times_computed(len(steps), *plan) == pytest.approx(sum(taken) / field.steps, rel=0.15)
