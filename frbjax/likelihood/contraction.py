"""Stage 2: the kernels times the luminosity function."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import logsumexp

from frbjax.likelihood.kernels import EUCLIDEAN_SLOPE, Lattice
from frbjax.likelihood.response import Response
from frbjax.numerics.lattice import HIGHEST, interpolate, share_above
from frbjax.numerics.quadrature import gauss_legendre
from frbjax.numerics.special import LN10, smallest
from frbjax.parts import LuminosityFunction

_TAIL_NODES = 24
_BRIGHT_REACH = 10.0


@jax.jit
def total(response: Response, luminosity: LuminosityFunction) -> Array:
    """Σ ln f."""
    logs, positive = _log_integrals(response, luminosity)
    return jnp.sum(jnp.where(positive, response.powers * logs, -jnp.inf))


@jax.jit
def pointwise(response: Response, luminosity: LuminosityFunction) -> Array:
    """ln f for each burst."""
    logs, positive = _log_integrals(response, luminosity)
    count = len(response.positions)
    values = logs[:count] - interpolate(logs[count:], response.positions)
    return jnp.where(positive[:count] & jnp.all(positive[count:]), values, -jnp.inf)


def _log_integrals(response: Response, luminosity: LuminosityFunction) -> tuple[Array, Array]:
    """ln(row · φ) for each row, up to a shared constant, and where it is defined."""
    log_density = luminosity.log_density
    if response.beam is not None:
        losses, weights = response.beam.losses(8)

        def log_density(log10_l: Array) -> Array:
            terms = luminosity.log_density(log10_l[None, :] + losses[:, None])
            return logsumexp(terms + jnp.log(weights)[:, None], axis=0)

    cells = _on_lattice(response.lattice, log_density, luminosity.log10_l0)
    integrals = jnp.matmul(response.rows, cells, precision=HIGHEST)
    positive = (integrals > smallest(integrals)) & (luminosity.log10_l0 < response.ceilings)
    return jnp.log(jnp.where(positive, integrals, 1.0)) + response.log_scales, positive


def _on_lattice(lattice: Lattice, log_density: Callable[[Array], Array], low: Array) -> Array:
    """φ in each cell, over its greatest value, and weighted so that the integral starts at `low`.

    Beyond the lattice the kernels have known shapes, so each tail is integrated by Gauss's rule
    and added to the cell where it begins.
    """
    faint = lattice.start + lattice.step * lattice.first
    bright = lattice.start + lattice.step * lattice.last
    index = jnp.arange(lattice.size)

    # The cubic weights dip below zero, which φ would magnify where it falls by e-folds in a cell.
    start = jnp.clip(low, faint, bright)
    edge = log_density(start + lattice.step * np.array([0.0, 1.0]))
    sharpness = jnp.exp(-jnp.minimum((edge[1] - edge[0]) ** 2, 200.0))
    shares = share_above(index - (start - lattice.start) / lattice.step, sharpness)
    shares -= share_above(jnp.asarray(index - lattice.last, float), sharpness)

    t, dt = gauss_legendre(_TAIL_NODES)
    below = jnp.maximum(faint - low, 0.0)
    rise = _BRIGHT_REACH * np.expm1(4 * t) / np.expm1(4)
    d_rise = _BRIGHT_REACH * 4 * np.exp(4 * t) / np.expm1(4) * dt
    nodes = jnp.concatenate([lattice.centres, faint - below * t, jnp.maximum(low, bright) + rise])
    weights = jnp.concatenate([shares, below * dt / lattice.step, d_rise / lattice.step])
    logs = log_density(nodes) - EUCLIDEAN_SLOPE * LN10 * jnp.maximum(faint - nodes, 0.0) * np.pad(
        np.ones(_TAIL_NODES), (lattice.size, _TAIL_NODES)
    )

    logs = jnp.where(weights != 0, logs, -jnp.inf)
    values = weights * jnp.exp(logs - jax.lax.stop_gradient(jnp.max(logs)))
    tails = values[lattice.size :].reshape(2, _TAIL_NODES).sum(axis=1)
    ends = jnp.where(
        index == lattice.first, tails[0], jnp.where(index == lattice.last, tails[1], 0)
    )
    return values[: lattice.size] + ends
