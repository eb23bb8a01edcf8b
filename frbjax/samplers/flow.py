"""A small normalising flow, which turns one peak of a posterior into a standard normal density.

It warps each coordinate, which takes out skew. It then shifts each by a quadratic in those before
it, which straightens a curved ridge, and scales it by them, which opens a funnel. A last warp
follows. It is in NumPy, with its own derivatives, so that nothing waits for a compiler.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# In standard deviations: beyond this a coordinate stops bending the others, so nothing overflows.
_REACH = 8.0
MOST_WARP = 1.5
"""The bound on each of a warp's parameters."""


def _normal(squares: np.ndarray) -> np.ndarray:
    return -squares / 2


class _Warp:
    """Jones & Pewsey's (2009) sinh–arcsinh map, scaled to leave the origin and its slope alone."""

    def __init__(self, parameters: np.ndarray) -> None:
        self._skew, self._power = parameters[0][:, None], np.exp(parameters[1])[:, None]
        self._unit = 2 / (self._power * np.cosh(self._skew))

    def inverse(self, outputs: np.ndarray) -> np.ndarray:
        angles = np.arcsinh(outputs / self._unit + np.sinh(self._skew))
        return 2 * np.sinh((angles - self._skew) / self._power)

    def __call__(self, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray, Callable]:
        """The outputs; ln of the Jacobian; and a function that carries derivatives back."""
        skew, power, unit = self._skew, self._power, self._unit
        root = np.sqrt(4 + inputs**2)
        angles = power * np.arcsinh(inputs / 2)
        growth = np.exp(angles + skew)
        sinh, cosh = (growth - 1 / growth) / 2, (growth + 1 / growth) / 2
        outputs, slopes = unit * (sinh - np.sinh(skew)), unit * power * cosh / root

        def back(by_output: np.ndarray, by_log: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            by_angle = by_output * unit * cosh + by_log * sinh / cosh
            scaled = np.einsum("in,in->i", by_output, outputs)
            by_skew = by_angle.sum(axis=1) - (unit * np.cosh(skew))[:, 0] * by_output.sum(axis=1)
            by_skew -= np.tanh(skew[:, 0]) * (scaled + by_log.sum())
            by_power = np.einsum("in,in->i", by_angle, angles) - scaled
            return (by_angle * power - by_log * inputs / root) / root, np.array([by_skew, by_power])

        return outputs, np.log(slopes).sum(axis=0), back


class Shape(NamedTuple):
    """What is fitted. With zeros the flow is its frame's Gaussian.

    Attributes:
        shifts: As [coordinate, term]: a constant, each coordinate, and each product of two.
        scales: Their logs, as [coordinate, term]: a constant, and each coordinate.
    """

    first_warp: np.ndarray
    last_warp: np.ndarray
    shifts: np.ndarray
    scales: np.ndarray

    @staticmethod
    @functools.cache
    def free(size: int) -> "Shape":
        """Which entries may differ from zero: a coordinate depends on earlier ones alone."""
        latest = np.concatenate([np.arange(-1, size), np.tril_indices(size)[0]])
        earlier, warp = latest < np.arange(size)[:, None], np.ones((2, size), bool)
        return Shape(warp, warp, earlier, earlier[:, : size + 1])

    @classmethod
    def of(cls, vector: np.ndarray, size: int) -> "Shape":
        arrays, first = [], 0
        for free in cls.free(size):
            arrays.append(np.zeros(free.shape))
            arrays[-1][free] = vector[first:][: free.sum()]
            first += free.sum()
        return cls(*arrays)

    def vector(self) -> np.ndarray:
        masks = self.free(len(self.shifts))
        return np.concatenate([each[free] for each, free in zip(self, masks, strict=True)])


@dataclasses.dataclass(frozen=True)
class Flow:
    """Positions are rows, and deviates are columns.

    Attributes:
        order: The coordinates in turn. The frame, which stays as it is, has them in this order:
            its `centre`, its `widths`, and the inverse of its correlations' Cholesky factor.
    """

    order: np.ndarray
    centre: np.ndarray
    widths: np.ndarray
    whitener: np.ndarray
    shape: Shape

    @classmethod
    def gaussian(
        cls, mean: np.ndarray, covariance: np.ndarray, order: np.ndarray | None = None
    ) -> "Flow":
        """By default, a coordinate comes after those that fix it best."""
        order = _thinnest_last(covariance) if order is None else order
        covariance = covariance[np.ix_(order, order)]
        widths = np.sqrt(np.diag(covariance))
        whitener = np.linalg.inv(np.linalg.cholesky(covariance / np.outer(widths, widths)))
        shape = Shape(*(np.zeros(free.shape) for free in Shape.free(len(mean))))
        return cls(order, mean[order], widths, np.tril(whitener), shape)

    def log_density(self, positions: np.ndarray, radial: Callable = _normal) -> np.ndarray:
        """ln of the density, kept finite where the flow overflows.

        `radial` gives ln of the deviates' density over the standard normal's peak, from their sum
        of squares.
        """
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            deviates, log_jacobians, _ = self.deviates(positions)
            values = log_density_of(deviates, log_jacobians, radial)
        return np.where(np.isfinite(values), values, -1e300)

    def positions(self, deviates: np.ndarray) -> np.ndarray:
        """The inverse of `deviates`."""
        shape, straight = self.shape, np.zeros_like(deviates)
        for i, row in enumerate(_Warp(shape.last_warp).inverse(deviates)):
            terms, bounded = _terms(straight)
            straight[i] = row * np.exp(shape.scales[i] @ bounded) + shape.shifts[i] @ terms
        warped = np.linalg.solve(self.whitener, straight)
        ordered = self.centre + self.widths * _Warp(shape.first_warp).inverse(warped).T
        return ordered[:, np.argsort(self.order)]

    def deviates(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray, Callable]:
        """Them; ln of the Jacobian; and a function for the gradient in `shape` of ln density.

        That function takes a weight for each position.
        """
        shape, size = self.shape, len(self.order)
        inputs = np.ascontiguousarray(((positions[:, self.order] - self.centre) / self.widths).T)
        warped, first_logs, first_back = _Warp(shape.first_warp)(inputs)
        straight = self.whitener @ warped
        terms, bounded = _terms(straight)
        log_scales = shape.scales @ bounded
        shrinking = np.exp(-np.clip(log_scales, -30, 30))
        scaled = (straight - shape.shifts @ terms) * shrinking
        deviates, last_logs, last_back = _Warp(shape.last_warp)(scaled)
        logs = first_logs + last_logs - log_scales.sum(axis=0)

        def gradient(weights: np.ndarray) -> Shape:
            by_scaled, by_last = last_back(-deviates * weights, weights)
            by_shift, by_scale = -by_scaled * shrinking, -by_scaled * scaled - weights
            by_terms, by_bounded = shape.shifts.T @ by_shift, (shape.scales.T @ by_scale)[1:]
            products = by_terms[size + 1 :]
            for i in range(size):
                by_row, products = products[: i + 1], products[i + 1 :]
                by_bounded[i] += np.einsum("jn,jn->n", by_row, bounded[1 : i + 2])
                by_bounded[: i + 1] += by_row * bounded[i + 1]
            slopes = _easing(straight)
            by_straight = by_terms[1 : size + 1] - by_shift + by_bounded * slopes**5 / 2
            by_first = first_back(self.whitener.T @ by_straight, weights)[1]
            return Shape(by_first, by_last, by_shift @ terms.T, by_scale @ bounded.T)

        return deviates, logs + np.log(np.diag(self.whitener) / self.widths).sum(), gradient


def log_density_of(
    deviates: np.ndarray, log_jacobians: np.ndarray, radial: Callable = _normal
) -> np.ndarray:
    """`Flow.log_density`, from what `Flow.deviates` gave."""
    squares = np.einsum("in,in->n", deviates, deviates)
    return log_jacobians + radial(squares) - len(deviates) / 2 * np.log(2 * np.pi)


def _easing(straight: np.ndarray) -> np.ndarray:
    return 1 / np.sqrt(np.sqrt(1 + np.square(np.square(straight / _REACH))))


def _terms(straight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What shifts multiply, and what scales do. Halving suits both to a prior of N(0, 1)."""
    halves, ones = straight * _easing(straight) / 2, np.ones((1, straight.shape[1]))
    products = [halves[i] * halves[: i + 1] for i in range(len(halves))]
    return np.concatenate([ones, straight, *products]), np.concatenate([ones, halves])


def _thinnest_last(covariance: np.ndarray) -> np.ndarray:
    left, order = list(range(len(covariance))), []
    while left:
        block = covariance[np.ix_(left, left)]
        # Among coordinates that are hardly correlated, the narrowest goes last.
        thinness = np.diag(np.linalg.inv(block)) * np.diag(block) ** 0.9
        order.append(left.pop(int(thinness.argmax())))
    return np.array(order[::-1])
