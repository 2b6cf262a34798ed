"""The autograd function. `make test-torch` installs PyTorch and runs these."""

import numpy as np
import pytest
from support import misfit, ricker
from wave_operators import CHANGES, ROUGH, assert_second_order, waves

torch = pytest.importorskip("torch")
model_waves = pytest.importorskip("hpcseis.torch").model_waves


@pytest.mark.parametrize("change", CHANGES)
def test_autograd_passes_a_taylor_test_to_the_edges(change):
    operator, observed = waves(), torch.tensor(waves(1.03 * ROUGH).forward())

    def loss(velocity):
        return torch.cosh(50 * (model_waves(operator, velocity) - observed)).log().sum()

    velocity = torch.tensor(ROUGH.values, requires_grad=True)
    loss(velocity).backward()
    assert_second_order(
        lambda dv: float(loss(torch.tensor(ROUGH.values + dv))),
        velocity.grad.numpy(),
        CHANGES[change],
    )


@pytest.mark.parametrize("shots", [(), (2,)])
def test_autograd_gives_the_gradient_of_a_source_and_of_the_velocity_under_it(shots):
    operator, random = waves(), np.random.default_rng(3)
    pulse = np.multiply.outer(
        random.uniform(1, 3, shots), ricker(operator.source_time.values - 0.03, 12)
    )
    given = [torch.tensor(one, requires_grad=True) for one in (ROUGH.values, pulse)]
    changes = [torch.ones(50, 37), torch.tensor(0.01 * random.normal(size=pulse.shape))]
    model_waves(operator, *given).square().sum().backward()
    for which, change in enumerate(changes):
        ahead, behind = (
            model_waves(
                operator, *(v + sign * change if n == which else v for n, v in enumerate(given))
            )
            for sign in (0.05, -0.05)
        )
        found = (ahead.square().sum() - behind.square().sum()).item() / 0.1
        assert found == pytest.approx((given[which].grad * change).sum().item(), rel=1e-3)


def test_a_source_that_fills_the_band_gets_its_velocity_gradient_in_float32():
    def gradient(**keys):
        operator = waves(dtype="float32", **keys)
        velocity = torch.tensor(ROUGH.values, requires_grad=True)
        noise = np.random.default_rng(4).normal(size=operator.source_time.n)
        model_waves(operator, velocity, noise).square().sum().backward()
        return velocity.grad.numpy()

    assert misfit(gradient(), gradient(every_step=True)) < 5e-3
