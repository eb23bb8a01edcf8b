"""One burst's redshift, luminosity and energy (Luo et al. 2018, appendix F).

    p(z, ε, s) ∝ V(z) p(DM_E | z) p(log ε) exp(−(s − s_measured)²/2σ²) · prior(log X)

X is the luminosity or energy that gives the true brightness s at that redshift and gain.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtr

from frbjax.numerics.lattice import deposit, interpolate
from frbjax.numerics.quadrature import clustered_rule
from frbjax.parts import Model

QUANTITIES = ("flux", "fluence")
CELL = 0.02
CELLS = 896
_Z_NODES = 640
_Z_RANGE = 1e5
# Under a flat prior in log X, a Gaussian error in s leaves a tail towards s = 0 with no finite
# integral. The true brightness is therefore kept within this many cells of the measured one.
_ERROR_CELLS = 50


class Burst(NamedTuple):
    """A burst's data. Brightness and relative error are given for each of `QUANTITIES`."""

    dm: Array
    log10_brightness: Array
    relative_error: Array
    z_top: Array


class Densities(NamedTuple):
    """Probabilities at the nodes of `grids`: in redshift, and for each of `QUANTITIES`."""

    z: Array
    sources: Array


def greatest_redshift(model: Model, dm_extragalactic: Array) -> Array:
    """Where the mean cosmic DM alone is the burst's, or where the population ends."""
    dm = jnp.maximum(dm_extragalactic - model.galaxy.halo, 1e-3)
    return model.igm.redshift_at(model.cosmology, dm, jnp.asarray(model.redshift.max, float))


def grids(model: Model, burst: Burst) -> tuple[Array, Array, Array]:
    """Redshift nodes, their widths, and the first cell of each quantity's lattice."""
    z, dz = clustered_rule(burst.z_top / _Z_RANGE, burst.z_top, _Z_NODES)
    dimming = jnp.stack([model.log10_dimming(burst.z_top, name) for name in QUANTITIES])
    top = burst.log10_brightness + dimming + model.beam.depth + CELL * (_ERROR_CELLS + 25)
    return z, dz, top - CELL * CELLS


@functools.partial(jax.jit, static_argnames=("flat", "beam_nodes"))
def densities(
    models: Model, typical: Model, burst: Burst, *, flat: bool, beam_nodes: int
) -> Densities:
    """The mean over a batch of models, on the grids of `typical`. NaN if one is impossible."""
    nodes = grids(typical, burst)
    each = jax.lax.map(lambda model: _one(model, burst, *nodes, flat, beam_nodes), models)
    return jax.tree.map(lambda values: values.mean(axis=0), each)


def _one(
    model: Model, burst: Burst, z: Array, dz: Array, starts: Array, flat: bool, beam_nodes: int
) -> Densities:
    fitted = QUANTITIES.index(model.observable)
    losses, shares = model.beam.losses(beam_nodes)
    along = dz * model.source_density(z) * model.dm_density(burst.dm - model.galaxy.halo, z)
    weights = along[:, None] * shares[None, :]
    errors = [_error_taps(burst.relative_error[i]) for i in range(2)]
    positions = [
        (burst.log10_brightness[i] - starts[i] + model.log10_dimming(z, name)[:, None]) / CELL
        + losses[None, :] / CELL
        for i, name in enumerate(QUANTITIES)
    ]

    prior = jnp.ones(CELLS) if flat else _prior(model, starts[fitted] + CELL * np.arange(CELLS))
    support = jnp.correlate(prior, errors[fitted], mode="same")
    joint = weights * jnp.maximum(interpolate(support, positions[fitted]), 0.0)

    def source(i: int) -> Array:
        masses = deposit(positions[i].ravel(), (weights if i == fitted else joint).ravel(), CELLS)
        masses = jnp.maximum(jnp.convolve(masses, errors[i], mode="same"), 0.0)
        masses = masses * prior if i == fitted else masses
        return masses / masses.sum()

    return Densities(joint.sum(axis=1) / joint.sum(), jnp.stack([source(0), source(1)]))


def _prior(model: Model, log10_l: Array) -> Array:
    above = jnp.clip((log10_l - model.luminosity.log10_l0) / CELL + 0.5, 0, 1)
    logs = jnp.where(above > 0, model.luminosity.log_density(log10_l), -jnp.inf)
    return above * jnp.exp(logs - jnp.max(logs))


def _error_taps(relative_error: Array) -> Array:
    """The measurement's likelihood, averaged over each cell of log10(true/measured)."""
    edges = 10 ** (CELL * (np.arange(-_ERROR_CELLS, _ERROR_CELLS + 2) - 0.5))
    return jnp.diff(ndtr((edges - 1) / relative_error)) / np.diff(edges)
