"""Gradient descent by SOAP (Vyas et al., 2024): Adam in the eigenbasis of each matrix's gradients.

On networks this small it needs several times fewer steps than Adam does.
"""

import time
from collections.abc import Callable

import torch
from torch import Tensor

from training.layers import Parameters

MOMENTUM, MEMORY, DECAY = 0.9, 0.99, 0.02
NEW_BASIS_EVERY = 20
WARM_UP, COOLING = 30, 0.6  # steps, and the share of all steps over which the pace falls
REPORTS = 8

Loss = Callable[[int], tuple[Tensor, dict[str, Tensor]]]  # from the step: the loss, and figures to report


class _Matrix:
    def __init__(self, parameter: Tensor) -> None:
        self.parameter, self.values = parameter, parameter.detach().view(-1, parameter.shape[-1])
        self.mean, self.square = torch.zeros_like(self.values), torch.zeros_like(self.values)
        self.spreads = [torch.zeros(size, size) for size in self.values.shape]
        self.bases = [torch.eye(size) for size in self.values.shape]

    def step(self, number: int, pace: float) -> None:
        if self.parameter.grad is None:
            return
        gradient, (left, right) = self.parameter.grad.reshape(self.values.shape), self.bases
        self.mean.lerp_(gradient, 1 - MOMENTUM)
        self.square.lerp_((left.T @ gradient @ right).square(), 1 - MEMORY)
        unbiased = (1 - MEMORY**number) ** 0.5 / (1 - MOMENTUM**number)
        direction = left @ (left.T @ self.mean @ right / (self.square.sqrt() + 1e-8)) @ right.T
        self.values.mul_(1 - pace * DECAY).sub_(direction, alpha=pace * unbiased)
        for spread, product in zip(self.spreads, (gradient @ gradient.T, gradient.T @ gradient), strict=True):
            spread.lerp_(product, 1 - MEMORY)
        if number % NEW_BASIS_EVERY == 1:
            self.bases = [torch.linalg.eigh(spread.double())[1].float() for spread in self.spreads]
            if number == 1:  # what was gathered in the first basis means nothing in this one
                self.square = (self.bases[0].T @ gradient @ self.bases[1]).square().mul(1 - MEMORY) + self.square.mean()
        self.parameter.grad = None


def descend(title: str, parameters: Parameters, loss: Loss, steps: int, pace: float) -> None:
    matrices, start = [_Matrix(parameter) for parameter in parameters.values()], time.monotonic()
    figures: list[dict[str, float]] = []
    for number in range(1, steps + 1):
        value, parts = loss(number)
        value.backward()
        torch.nn.utils.clip_grad_norm_(parameters.values(), 1.0)
        for matrix in matrices:
            matrix.step(number, pace * min(number / WARM_UP, 1, 0.02 + (1 - number / steps) / COOLING))
        figures.append({name: part.item() for name, part in parts.items()})
        if number * REPORTS % steps < REPORTS:
            means = "  ".join(f"{name} {sum(row[name] for row in figures) / len(figures):.3f}" for name in parts)
            print(f"{title} {number}/{steps} at {time.monotonic() - start:.0f} s: {means}", flush=True)
            figures.clear()
