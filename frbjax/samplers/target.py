"""What a sampler sees: the priors and the likelihood as functions of one vector."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Protocol, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr
from jax.scipy.stats import norm
from scipy.special import ndtri

from frbjax.numerics import device
from frbjax.numerics.batching import map_in_batches
from frbjax.parts.priors import support
from frbjax.samplers.priors import to_distribution

# Under any ln L that a possible point has, and finite in float32.
_FLOOR = -1e30
# Across the whole prior: in roundings of ln L, and at most.
_TILT_ROUNDINGS, _MOST_TILT = 1e8, 0.02
# The share of its range that a point is taken to lie from an end, at the least.
_NEAREST = 1e-15
_STATIC = {"static": True}


class LogLikelihood(Protocol):
    """A pytree that gives ln L at a point."""

    @property
    def n_terms(self) -> int:
        """How many data have a term of their own."""

    @property
    def costly(self) -> bool:
        """Whether a call takes milliseconds, and gains nothing from a batch."""

    @property
    def is_split(self) -> bool:
        """Whether its data are split among devices."""

    @property
    def bytes_per_point(self) -> int:
        """An upper estimate of the memory that each point in a batch takes, with its gradient."""

    def __call__(self, point: jax.Array) -> jax.Array: ...

    def with_terms(self, point: jax.Array) -> tuple[jax.Array, jax.Array]:
        """ln L, and each datum's term. Zeros may follow those `n_terms`."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Target:
    """A posterior to explore. A point is a vector of the free parameters, in `names` order.

    Pass it to jitted functions as an argument: its data then stay out of the compiled code, and
    data of one shape share one compilation.
    """

    likelihood: LogLikelihood
    priors: tuple[Any, ...]
    low: np.ndarray
    high: np.ndarray
    names: tuple[str, ...] = dataclasses.field(metadata=_STATIC)
    bounded: tuple[tuple[bool, bool], ...] = dataclasses.field(metadata=_STATIC)

    @classmethod
    def of(cls, likelihood: LogLikelihood, priors: Mapping[str, Any]) -> "Target":
        low, high = np.array([support(prior) for prior in priors.values()]).T
        return cls(
            likelihood=likelihood,
            priors=tuple(to_distribution(name, prior) for name, prior in priors.items()),
            low=low,
            high=high,
            names=tuple(priors),
            bounded=tuple(zip(np.isfinite(low).tolist(), np.isfinite(high).tolist(), strict=True)),
        )

    def placed(self) -> "Target":
        """With its arrays on the device, so that no call copies them there again."""
        return self if self.likelihood.is_split else jax.device_put(self)

    def without_likelihood(self) -> "Target":
        """For compiled functions of the priors alone, which all likelihoods then share."""
        return dataclasses.replace(self, likelihood=cast(LogLikelihood, None))

    def log_like(self, point: jax.Array) -> jax.Array:
        return self.likelihood(point)

    def pointwise(self, point: jax.Array) -> jax.Array:
        return self.likelihood.with_terms(point)[1]

    def log_prior(self, point: jax.Array) -> jax.Array:
        return jnp.stack([prior.log_prob(point[i]) for i, prior in enumerate(self.priors)]).sum()

    def log_prob(self, point: jax.Array) -> jax.Array:
        """ln prior + ln L. A point outside the priors is first moved in, so that no NaN arises."""
        inside = (point >= self.low) & (point <= self.high) & jnp.isfinite(point)
        low, high = (
            jnp.where(jnp.isfinite(end), end, jnp.nan_to_num(other, posinf=0, neginf=0) + step)
            for end, other, step in ((self.low, self.high, -1), (self.high, self.low, 1))
        )
        point = jnp.where(inside, point, (low + high) / 2)
        return jnp.where(inside.all(), self.log_prior(point) + self.log_like(point), -jnp.inf)

    def floored_log_like(self, unit: jax.Array) -> jax.Array:
        """ln L in the unit cube, with a floor and a slight tilt: a plateau would inflate ln Z."""
        log_like = _log_like_in_batches(self.likelihood, self.from_unit(unit))
        rounding = jnp.finfo(log_like.dtype).eps * (1 + abs(log_like))
        tilt = jnp.minimum(_TILT_ROUNDINGS * rounding, _MOST_TILT) * (unit.mean() - 0.5)
        return jnp.where(log_like > _FLOOR, log_like + tilt, _FLOOR * (1 + unit.sum()))

    def from_unit(self, unit: jax.Array) -> jax.Array:
        """Map the unit cube to the parameters, so that a uniform density becomes the prior."""
        return jnp.stack([prior.icdf(unit[..., i]) for i, prior in enumerate(self.priors)], -1)

    def constrain(self, position: jax.Array) -> tuple[jax.Array, jax.Array]:
        """Map an unbounded position to a point between `low` and `high`, with ln |Jacobian|.

        A uniform prior becomes a standard normal one, so no posterior has heavier tails than that.
        """
        below, above = np.array(self.bounded).T
        both, one = below & above, below ^ above
        low, high = jnp.where(below, self.low, 0.0), jnp.where(above, self.high, 0.0)
        width = jnp.where(both, high - low, 1.0)
        # From the nearer end, so that rounding never passes it.
        inward = width * ndtr(jnp.where(position < 0, position, -position))
        between = jnp.where(position < 0, low + inward, high - inward)
        exponent = jnp.where(one, position, 0.0)
        beyond = jnp.where(below, low + jnp.exp(exponent), high - jnp.exp(exponent))
        logs = jnp.where(both, jnp.log(width) + norm.logpdf(position), exponent)
        return jnp.where(both, between, jnp.where(one, beyond, position)), logs.sum()

    def unconstrain(self, points: np.ndarray) -> np.ndarray:
        """The inverse of `constrain`, in NumPy and for rows of points. It is finite at the ends."""
        positions = np.array(points, dtype=float)
        for i, (below, above) in enumerate(self.bounded):
            x, low, high = positions[:, i], self.low[i], self.high[i]
            if below and above:
                positions[:, i] = ndtri(np.clip((x - low) / (high - low), _NEAREST, 1 - _NEAREST))
            elif below or above:
                positions[:, i] = np.log(np.maximum(x - low if below else high - x, 1e-300))
        return positions


@jax.custom_batching.custom_vmap
def _log_like_in_batches(likelihood: LogLikelihood, point: jax.Array) -> jax.Array:
    """ln L. The nested samplers map it over all live points, which might not fit in memory."""
    return likelihood(point)


@_log_like_in_batches.def_vmap
def _within_memory(
    count: int, is_batched: Any, likelihood: LogLikelihood, points: jax.Array
) -> tuple[jax.Array, bool]:
    if any(jax.tree.leaves(is_batched[0])):
        raise NotImplementedError("Only the point can be mapped over.")
    batch = device.points_within_memory(likelihood.bytes_per_point, count)
    return map_in_batches(likelihood.__call__, points, batch), True
