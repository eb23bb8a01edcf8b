"""Nodes for the integral over the ways to split a DM between the cosmos and the host.

The variable is v = ln(cosmic share/local share), in which both densities vanish smoothly at the
ends, so that the midpoint rule converges fast. The nodes cover only the splits that both allow.
Either may therefore be as narrow as it likes.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.numerics.special import computed_once, quick_log, softplus
from frbjax.parts.fields import Value

LEAST_LOCAL_SHARE = 1e-5
"""Hosts thinner than this change the cosmic DM too little to need nodes, and are taken as one."""

# Nodes are as close at the first end as they would be if spread evenly over this many times the
# cosmic DM's lower half-range. Macquart's density rises sharply there and has a long tail. Of 2, 4,
# 5.5 and 8, this gave the least error over feedbacks of 0.05 to 1 and hosts of 0.1 to 1.5 dex.
_CROWDING = 5.5
# Within this, or 2.8 standard deviations, the ranges hold the integrand as they are. They are
# widened only beyond, and that is not differentiated: it moves the sum only by its own error.
_USUAL_MISFIT = 0.3
# Far under any share that matters.
_NO_SHARE = 1e-15
# A misfit that no possible split has.
_IMPOSSIBLE = 1e6

LogRange = tuple[Array, ...]


class Splits(NamedTuple):
    """ln of each term's share of the DM at each node, along a new first axis, and the step in v."""

    log_cosmic: Array
    log_local: Array
    step: Array


def splits(cosmic: LogRange, local: LogRange, count: int, phase: Value) -> Splits:
    """`count` nodes, given the least, middling and greatest ln of each term's share of the DM.

    `phase` is where each node lies in its step, from 0 to 1. The mean of several sums with evenly
    spread phases is the sum with that many times the nodes.
    """
    misfit = _least_misfit(*jax.lax.stop_gradient((cosmic, local)))
    widening = jnp.sqrt(jnp.maximum(1, 1 - _USUAL_MISFIT + misfit))
    # One array for the four limits, since the time to compile grows with the number of operations.
    ends = jnp.stack(jnp.broadcast_arrays(cosmic[0], local[2], cosmic[2], local[0]))
    middles = jnp.stack(jnp.broadcast_arrays(cosmic[1], local[1]) * 2)
    shares = jnp.exp(jnp.minimum(middles + widening[None] * (ends - middles), 0.0))
    # The least and the greatest cosmic share that both terms allow.
    least, greatest = jnp.maximum(shares[0], 1 - shares[1]), jnp.minimum(shares[2], 1 - shares[3])
    limits = jnp.maximum(jnp.stack([least, greatest]), _NO_SHARE)
    rests = jnp.maximum(1 - limits, LEAST_LOCAL_SHARE)
    first, last = quick_log(limits / rests)
    span = jnp.maximum(last - first, LEAST_LOCAL_SHARE)

    # v rises as a cubic in t, with this slope at its start.
    edge = _CROWDING * (cosmic[1] - cosmic[0]) / rests[0]
    slope = (span * edge * jax.lax.rsqrt(edge**2 + span**2))[None]
    t = (np.arange(count).reshape(-1, *(1,) * span.ndim) + phase) / count
    bend = span[None] - slope
    v = first[None] + slope * t + bend * t**3
    log_local = -computed_once(softplus(v))
    return Splits(v + log_local, log_local, slope / count + bend * (3 * t**2 / count))


def _least_misfit(cosmic: LogRange, local: LogRange) -> Array:
    """How far out in the two tails the likeliest split lies, as a sum of squared half-ranges.

    Widening both ranges by this keeps the nodes on the integrand's peak for a burst whose DM the
    model finds very unlikely, where a sampler still needs a value and a slope. It is the best of
    three tries: either term at its middle, or both scaled alike.
    """
    middles = [jnp.exp(term[1]) for term in (cosmic, local)]
    scaled = -quick_log(middles[0] + middles[1])
    misfit = _misfit(scaled, cosmic) + _misfit(scaled, local)
    for fixed, moved in zip(middles, (local, cosmic), strict=True):
        rest = 1 - fixed
        alone = _misfit(quick_log(jnp.maximum(rest, _NO_SHARE)) - moved[1], moved)
        misfit = jnp.minimum(misfit, jnp.where(rest > 0, alone, _IMPOSSIBLE))
    return misfit


def _misfit(offset: Array, term: LogRange) -> Array:
    low, middle, high = term
    return (offset / jnp.where(offset > 0, high - middle, middle - low)) ** 2
