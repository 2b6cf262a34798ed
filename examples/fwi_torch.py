"""Full-waveform inversion with PyTorch's Adam. Any loss that autograd knows can take its place."""

import numpy as np
import torch

import hpcseis
from hpcseis.torch import model_waves

x, z = hpcseis.Axis("x", 61, 25), hpcseis.Axis("z", 31, 25)
start = hpcseis.Field(np.tile(1800 + 1.5 * z.values, (x.n, 1)), (x, z), "m/s")
true = start + 150 * np.exp(-((x.values[:, None] - 750) ** 2 + (z.values - 275) ** 2) / 130**2)
sources, receivers = np.meshgrid(x.values[::12], x.values[::2], indexing="ij")
survey = hpcseis.Survey(sources.ravel(), receivers.ravel(), hpcseis.Axis("t", 150, 0.008))
waves = hpcseis.WaveOperator(start, survey, hpcseis.Ricker(8), max_velocity=3500)
observed = torch.tensor(waves.with_velocity(true).forward())

model = torch.tensor(start.values, requires_grad=True)
optimizer = torch.optim.Adam([model], lr=8, betas=(0.8, 0.99))  # steps of about 8 m/s
for _ in range(40):
    optimizer.zero_grad()
    (model_waves(waves, model) - observed).square().sum().backward()
    optimizer.step()
velocity = hpcseis.Field(model.detach().numpy(), start.axes, "m/s")
(velocity - start).plot().figure.savefig("fwi_torch.png")
