"""Wave modelling as a function that PyTorch's autograd can differentiate."""

from typing import Any

import numpy as np

from hpcseis.api.wave_operator import WaveOperator
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.units import is_si

try:
    import torch
except ImportError as error:
    raise ImportError("hpcseis.torch needs PyTorch: install it with `pip install torch`") from error

__all__ = ["model_waves"]


def model_waves(
    operator: WaveOperator,
    velocity: torch.Tensor,
    source: torch.Tensor | None = None,
    **parameters: torch.Tensor,
) -> torch.Tensor:
    """Model every shot in a velocity, so that any loss of the traces can be differentiated.

    The gradients come from the adjoint-state method, and are exact at the model's edges too. The
    backward pass models the shots again, so no wavefield is kept between the two. The waves are
    computed on the CPU, and there is no second derivative.

    Parameters
    ----------
    operator : WaveOperator
        It gives the grid, the survey and the wavelet. Its `max_velocity` must be one that
        `velocity` never passes.
    velocity : (x, z) or (x, y, z) tensor
        In m/s.
    source : (time,) or (shot, time) tensor, optional
        In place of the wavelet: samples on `operator.source_time`, which can be learnt too.
    **parameters : tensors like `velocity`
        Any of `shear_velocity`, `density`, `q` and `shear_q` that the operator was given, in SI
        units. Each can be learnt too.

    Returns
    -------
    (trace, time) tensor
        What the receivers record, with the type and on the device of `velocity`.

    Examples
    --------
    >>> import numpy as np, torch, hpcseis
    >>> from hpcseis.torch import model_waves
    >>> x, z = hpcseis.Axis("x", 41, 20), hpcseis.Axis("z", 21, 20)
    >>> start = hpcseis.Field(np.full((x.n, z.n), 2000.0), (x, z), "m/s")
    >>> survey = hpcseis.Survey(400, x.values, hpcseis.Axis("t", 60, 0.008))
    >>> operator = hpcseis.WaveOperator(start, survey, hpcseis.Ricker(8), max_velocity=2500)
    >>> velocity = torch.tensor(start.values, requires_grad=True)
    >>> model_waves(operator, velocity).square().sum().backward()
    >>> velocity.grad.shape
    torch.Size([41, 21])
    """
    source = None if source is None else _as_tensor(source)
    medium = {"velocity": velocity, **parameters}
    return _WaveModelling.apply(operator, list(medium), source, *map(_as_tensor, medium.values()))


class _WaveModelling(torch.autograd.Function):
    @staticmethod
    def forward(
        context: Any,
        operator: WaveOperator,
        names: list[str],
        source: torch.Tensor | None,
        *medium: torch.Tensor,
    ) -> torch.Tensor:
        arrays = dict(zip(names, map(_array, medium), strict=True))
        context.operator, context.names = operator.with_parameters(**arrays), names
        context.save_for_backward(source, *medium)
        traces = context.operator.forward(None if source is None else _array(source))
        return _tensor(traces, like=medium[0])

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, traces_gradient: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        operator, names, (source, *medium) = context.operator, context.names, context.saved_tensors
        wants_source, *wants = context.needs_input_grad[2:]
        adjoint_source, by_source, found = _array(traces_gradient), None, {}
        if wanted := [name for name, is_wanted in zip(names, wants, strict=True) if is_wanted]:
            samples = None if source is None else _array(source)
            found = operator._pulled_back(adjoint_source, wanted, samples)
        if wants_source:
            by_source = _tensor(operator.adjoint(adjoint_source, per_shot=source.ndim == 2), source)
        pairs = zip(names, medium, strict=True)
        by_medium = (_tensor(found[name], like) if name in found else None for name, like in pairs)
        return None, None, by_source, *by_medium


def _as_tensor(values: Any) -> torch.Tensor:
    if isinstance(values, Field) and not is_si(values.unit):
        raise InputError(f"the field is in {values.unit}: give a tensor in SI units, such as m/s")
    return values if isinstance(values, torch.Tensor) else torch.tensor(np.asarray(values))


def _array(tensor: torch.Tensor) -> np.ndarray:
    return tensor.detach().cpu().double().numpy()  # in this order, since Apple's GPU has no float64


def _tensor(array: np.ndarray, like: torch.Tensor) -> torch.Tensor:
    dtype = like.dtype if like.is_floating_point() else None
    return torch.from_numpy(array).to(like.device, dtype)
