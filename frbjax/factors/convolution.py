"""Nodes for the integral over the ways to split a DM between the cosmos and the host.

The variable is v = ln(cosmic share/local share), in which both densities vanish smoothly at the
ends, so that the midpoint rule converges fast. The nodes cover only the splits that both allow.
Either may therefore be as narrow as it likes.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

LEAST_LOCAL_SHARE = 1e-5
"""Hosts thinner than this change the cosmic DM too little to need nodes, and are taken as one."""

# Nodes are as close at the first end as they would be if spread evenly over this many times the
# cosmic DM's lower half-range. Macquart's density rises sharply there and has a long tail. Of 2, 4,
# 5.5 and 8, this gave the least error over feedbacks of 0.05 to 1 and hosts of 0.1 to 1.5 dex.
_CROWDING = 5.5
# Far under any share that matters, and large enough that a ratio of two is finite in float32.
_NO_SHARE = 1e-15
_IMPOSSIBLE = 1e6

LogRange = tuple[Array, ...]


class Splits(NamedTuple):
    """The shares of the DM at each node, along a new first axis, and the step in either share."""

    cosmic: Array
    local: Array
    step: Array


def splits(cosmic: LogRange, local: LogRange, count: int) -> Splits:
    """`count` nodes, given the least, middling and greatest ln of each term's share of the DM."""
    widening = jnp.sqrt(1 + _least_misfit(cosmic, local))
    (cosmic_low, cosmic_high), (local_low, local_high) = (
        [jnp.exp(jnp.minimum(middle + widening * (end - middle), 0.0)) for end in (low, high)]
        for low, middle, high in (cosmic, local)
    )
    local_low = jnp.maximum(local_low, LEAST_LOCAL_SHARE)
    first_local = jnp.maximum(jnp.minimum(local_high, 1 - cosmic_low), 2 * LEAST_LOCAL_SHARE)
    first = _log_ratio(jnp.maximum(cosmic_low, 1 - local_high), first_local)
    last = _log_ratio(
        jnp.minimum(cosmic_high, 1 - local_low), jnp.maximum(local_low, 1 - cosmic_high)
    )
    span = jnp.maximum(last - first, LEAST_LOCAL_SHARE)

    # v rises as a cubic in t, with this slope at its start.
    edge = _CROWDING * (cosmic[1] - cosmic[0]) / first_local
    slope = (edge / jnp.sqrt(edge**2 + span**2))[None]
    t = ((np.arange(count) + 0.5) / count).reshape(-1, *(1,) * span.ndim)
    ratio = jnp.exp(-first[None] - span[None] * (slope * t + (1 - slope) * t**3))
    cosmic_share = 1 / (1 + ratio)
    local_share = ratio * cosmic_share
    dv = (span / count)[None] * (slope + (1 - slope) * 3 * t**2)
    return Splits(cosmic_share, local_share, dv * cosmic_share * local_share)


def _least_misfit(cosmic: LogRange, local: LogRange) -> Array:
    """How far out in the two tails the likeliest split lies, as a sum of squared half-ranges.

    Widening both ranges by this keeps the nodes on the integrand's peak for a burst whose DM the
    model finds very unlikely, where a sampler still needs a value and a slope. It is the best of
    three tries: either term at its middle, or both scaled alike.
    """
    scaled = -jnp.logaddexp(cosmic[1], local[1])
    misfit = _misfit(scaled, cosmic) + _misfit(scaled, local)
    for fixed, moved in ((cosmic, local), (local, cosmic)):
        rest = 1 - jnp.exp(jnp.minimum(fixed[1], 0.0))
        alone = _misfit(jnp.log(jnp.maximum(rest, _NO_SHARE)) - moved[1], moved)
        misfit = jnp.minimum(misfit, jnp.where(rest > 0, alone, _IMPOSSIBLE))
    return misfit


def _misfit(offset: Array, term: LogRange) -> Array:
    low, middle, high = term
    return (offset / jnp.where(offset > 0, high - middle, middle - low)) ** 2


def _log_ratio(cosmic: Array, local: Array) -> Array:
    return jnp.log(jnp.maximum(cosmic, _NO_SHARE) / local)
