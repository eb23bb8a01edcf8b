"""Special functions whose gradients stay finite where their values do not."""

import math
from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import erfc
from jax.typing import ArrayLike

LN10 = math.log(10.0)

T = TypeVar("T")


def exp10(x: ArrayLike) -> Array:
    """10^x, through `exp`, which XLA vectorises and `power` is not."""
    return jnp.exp(LN10 * x)


def elementwise(function: Callable[[Array], T]) -> Callable[[Array], T]:
    """The same function of one array, for whose gradient only its slope is stored.

    Reverse mode would store an array for each product within it, and reading those back takes
    longer than the arithmetic. It must not close over anything that is traced.
    """
    wrapped = jax.custom_jvp(function)

    @wrapped.defjvp
    def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[T, T]:
        values, slopes = jax.jvp(function, primals, (jnp.ones_like(primals[0]),))
        return values, jax.tree.map(lambda slope: slope * tangents[0], slopes)

    return wrapped


@elementwise
def smooth_step(x: Array) -> Array:
    """It rises from 0 at x = 0 to 1 at x = 1, with no corner."""
    t = jnp.clip(x, 0, 1)
    return t * t * (3 - 2 * t)


def smallest(x: ArrayLike) -> float:
    """The least value to count as positive: its reciprocal leaves room for a gradient."""
    # A gradient multiplies that reciprocal by a sum of up to some thousands of terms.
    return float(jnp.finfo(jnp.result_type(x, float)).tiny) * 1e4


def safe_log(x: Array) -> Array:
    """ln x, or −inf with a zero gradient where x is not positive."""
    positive = x > smallest(x)
    return jnp.where(positive, jnp.log(jnp.where(positive, x, 1.0)), -jnp.inf)


def floored_log(x: Array) -> Array:
    """ln x, but finite where a density has underflowed, so that no burst is quite impossible."""
    return jnp.log(jnp.maximum(x, 0.0) + smallest(x))


def normal_between(low: Array, high: Array) -> Array:
    """Φ(high) − Φ(low), taken in the nearer tail so that nothing cancels."""
    sign = jnp.where(low + high > 0, 1.0, -1.0)
    return 0.5 * sign * (erfc(sign * low / math.sqrt(2)) - erfc(sign * high / math.sqrt(2)))


def newton(function: Callable[[Array], Array], start: Array, steps: int) -> Array:
    """The root of an elementwise function.

    Only the last two steps are differentiated. At the root they give the exact first and second
    derivatives, and the search itself leaves nothing for reverse mode to store.
    """

    def step(_: int, x: Array) -> Array:
        value, slope = jax.jvp(function, (x,), (jnp.ones_like(x),))
        return x - value / slope

    root = jax.lax.fori_loop(0, steps, lambda i, x: jax.lax.stop_gradient(step(i, x)), start)
    return step(0, step(0, jax.lax.stop_gradient(root)))


def log_weighted_sum(logs: Array, weights: Array) -> Array:
    """ln Σ weights · exp(logs) over the last axis; −inf, with a zero gradient, if it is empty."""
    logs = jnp.where(weights > 0, logs, -jnp.inf)
    peak = jax.lax.stop_gradient(jnp.max(logs, axis=-1))
    peak = jnp.where(jnp.isfinite(peak), peak, 0.0)
    return peak + safe_log(jnp.sum(weights * jnp.exp(logs - peak[..., None]), axis=-1))
