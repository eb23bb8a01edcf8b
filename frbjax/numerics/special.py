"""Special functions whose gradients stay finite where their values do not."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import erfc
from jax.typing import ArrayLike

LN10 = math.log(10.0)

LOWEST_LOG = -1e30
"""Under any logarithm that matters, and finite in float32."""


@jax.custom_jvp
def computed_once(x: Array) -> Array:
    """A finite `x`, which XLA will store.

    On a CPU it would otherwise work x out anew for each element that it is broadcast to, even
    behind an `optimization_barrier`. It never repeats a division, so x is divided by 1.
    """
    return x / (1 + 0 * x)


computed_once.defjvps(lambda tangent, _, x: tangent)


def exp10(x: ArrayLike) -> Array:
    """10^x, through `exp`, which XLA vectorises and `power` is not."""
    return jnp.exp(LN10 * x)


@jax.custom_jvp
def quick_log(x: Array) -> Array:
    """ln x to 1e-11, for x from 1e-30 to 1e30.

    XLA vectorises the logarithm only in float32. One step of Newton's method from that takes half
    the time of the one in float64, which is the dearest operation of a convolution.
    """
    if x.dtype == jnp.float32:
        return jnp.log(x)
    rough = jnp.log(x.astype(jnp.float32)).astype(x.dtype)
    return rough + (x * jnp.exp(-rough) - 1)


quick_log.defjvps(lambda tangent, _, x: tangent / x)


@jax.custom_jvp
def softplus(x: Array) -> Array:
    """ln(1 + eˣ) to 1e-11, by the series of the inverse hyperbolic tangent.

    XLA does not vectorise the logarithm in float64. This takes a third of that one's time.
    """
    small = jnp.exp(-abs(x))
    s = small / (2 + small)
    square = s * s
    series: ArrayLike = 2 / 21
    for power in range(19, 0, -2):
        series = series * square + 2 / power
    return jnp.maximum(x, 0.0) + s * series


softplus.defjvps(lambda tangent, value, x: tangent * jnp.exp(x - value))


def broken_line(x: ArrayLike, knots: ArrayLike, values: ArrayLike) -> Array:
    """`jnp.interp` for a short table, as one sum of ramps. Its search would compile a loop."""
    x = jnp.asarray(x)[..., None]
    knots, values = (jnp.reshape(each, (*(1,) * (x.ndim - 1), -1)) for each in (knots, values))
    ramps = jnp.clip((x - knots[..., :-1]) / jnp.diff(knots), 0, 1)
    return values[..., 0] + jnp.sum(ramps * jnp.diff(values), axis=-1)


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


def log_weighted_sum(logs: Array, weights: Array, axis: int = -1) -> Array:
    """ln Σ weights · exp(logs) along an axis; −inf, with a zero gradient, if it is empty."""
    logs = jnp.where(weights > 0, logs, -jnp.inf)
    peak = jax.lax.stop_gradient(jnp.max(logs, axis, keepdims=True))
    peak = jnp.where(jnp.isfinite(peak), peak, 0.0)
    return peak.squeeze(axis) + safe_log(jnp.sum(weights * jnp.exp(logs - peak), axis))


def log_sum(logs: Array, axis: int) -> Array:
    """ln Σ exp(logs) along an axis; −inf, with a zero gradient, if every term is zero."""
    peak = jax.lax.stop_gradient(jnp.maximum(jnp.max(logs, axis, keepdims=True), LOWEST_LOG))
    return peak.squeeze(axis) + safe_log(jnp.sum(jnp.exp(logs - peak), axis))
