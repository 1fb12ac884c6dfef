"""The forward model as a step in PyTorch's graph. Only a call with a tensor imports this module."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from gprbed.geometries.base import InputError, Reals

Pullback = Callable[[Reals], Reals]  # from the gradient by the values to that by the ground


def as_array(values: Any, name: str) -> Any:
    """Return a tensor's numbers, and anything else as it is."""
    if not isinstance(values, torch.Tensor):
        return values
    if values.is_complex():
        raise InputError(f"{name} must be a tensor of real numbers, not of {values.dtype}")
    return values.detach().cpu().double().numpy()


def needs_gradient(inputs: tuple[Any, Any]) -> bool:
    return torch.is_grad_enabled() and any(isinstance(each, torch.Tensor) and each.requires_grad for each in inputs)


class _Solved(torch.autograd.Function):
    """Values that have been computed from two inputs. The factors go when the graph does."""

    @staticmethod
    def forward(context: Any, eps_r: Any, sigma: Any, values: Reals, pullback: Pullback | None) -> Any:
        tensors = [each for each in (eps_r, sigma) if isinstance(each, torch.Tensor)]
        is_double = any(each.dtype == torch.float64 for each in tensors)
        if np.iscomplexobj(values):
            dtype = torch.complex128 if is_double else torch.complex64
        else:
            dtype = torch.float64 if is_double else torch.float32
        context.inputs = [
            (each.shape, each.dtype, each.device) if isinstance(each, torch.Tensor) else None for each in (eps_r, sigma)
        ]
        # PyTorch frees what is saved after the backward pass, unless the graph is retained.
        holder = torch.empty(0)
        holder.pullback = pullback
        context.save_for_backward(holder)
        return torch.from_numpy(values).to(tensors[0].device, dtype)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, weights: Any) -> Any:
        (holder,) = context.saved_tensors
        gradients = holder.pullback(weights.cpu().resolve_conj().resolve_neg().numpy())
        found = [None] * 4
        for number, gradient in enumerate(gradients):
            if context.needs_input_grad[number]:
                shape, dtype, device = context.inputs[number]
                found[number] = torch.from_numpy(gradient).sum_to_size(shape).to(device, dtype)
        return tuple(found)


def as_tensor(inputs: tuple[Any, Any], values: Reals, pullback: Pullback | None) -> Any:
    """Return the values as a tensor in the inputs' precision and on their device, which leads back to them."""
    return _Solved.apply(*inputs, values, pullback)
