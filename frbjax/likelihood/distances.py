"""One burst's redshift, luminosity and energy (Luo et al. 2018, appendix F).

    p(z, ε, s) ∝ V(z) p(DM_E | z) p(log ε) exp(−(s − s_measured)²/2σ²) · prior(log X)

X is the luminosity or energy that gives the true brightness s at that redshift and gain.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtr

from frbjax.numerics.lattice import deposit, interpolate
from frbjax.numerics.quadrature import clustered_rule, gauss_hermite
from frbjax.parts import Model, Survey
from frbjax.parts.instrument import Instrument

QUANTITIES = ("flux", "fluence")
CELL = 0.02
CELLS = 896
_Z_NODES = 640
_Z_RANGE = 1e5
# Under a flat prior in log X, a Gaussian error in s leaves a tail towards s = 0 with no finite
# integral. The true brightness is therefore kept within this many cells of the measured one.
_ERROR_CELLS = 50


class Burst(NamedTuple):
    """A burst's data. Brightness and relative error are given for each of `QUANTITIES`.

    For an S/N, the fluence is that which gives it at 1 ms. `z_top` is the redshift if `localised`.
    """

    dm: Any
    total_dm: Any
    log10_width: Any
    log10_brightness: Any
    relative_error: Any
    z_top: Any
    localised: Any


class Densities(NamedTuple):
    """Probabilities at the nodes of `grids`: in redshift, and for each of `QUANTITIES`."""

    z: Array
    sources: Array


def fitted_quantity(model: Model) -> int:
    """Which of `QUANTITIES` the luminosity function describes."""
    return 0 if model.observable == "flux" else 1


def greatest_redshift(model: Model, dm_extragalactic: Array) -> Array:
    """Where the mean cosmic DM alone is the burst's, or where the population ends."""
    dm = jnp.maximum(dm_extragalactic - model.galaxy.halo, 1e-3)
    return model.igm.redshift_at(model.cosmology, dm, jnp.asarray(model.redshift.max, float))


def grids(model: Model, survey: Survey, burst: Burst) -> tuple[Array, Array, Array]:
    """Redshift nodes, their widths, and the first cell of each quantity's lattice."""
    z, dz = clustered_rule(burst.z_top / _Z_RANGE, burst.z_top, _Z_NODES)
    top = jnp.stack([jnp.max(each) for each in _luminosities(model, survey, burst, z)])
    top += model.beam.depth + CELL * (_ERROR_CELLS + 25)
    return jnp.where(burst.localised, burst.z_top, z), dz, top - CELL * CELLS


@functools.partial(jax.jit, static_argnames=("flat", "beam_nodes"))
def densities(
    draws: tuple[Model, Survey], nodes: tuple, burst: Burst, *, flat: bool, beam_nodes: int
) -> Densities:
    """The mean over a batch of models with the burst's survey. NaN if one makes it impossible."""
    each = jax.lax.map(lambda draw: _one(draw[0], draw[1], burst, nodes, flat, beam_nodes), draws)
    return jax.tree.map(lambda values: values.mean(axis=0), each)


def _widths(model: Model) -> tuple[np.ndarray, np.ndarray]:
    return gauss_hermite(8) if model.observable == "snr" else (np.zeros(1), np.ones(1))


def _luminosities(model: Model, survey: Survey, burst: Burst, z: Array) -> list[Array]:
    """For each quantity, log10 of its source's at the beam's centre, as [z, width]."""
    instrument = Instrument.of(model, survey)
    found = [
        (burst.log10_brightness[i] + instrument.shift + model.log10_dimming(z, name))[:, None]
        for i, name in enumerate(QUANTITIES)
    ]
    if model.observable == "snr":
        log10_width = model.width.at(_widths(model)[0][None, :], z[:, None])
        found[1] += model.log10_width_factor(log10_width, instrument.smeared(burst.total_dm))
    return found


def _one(
    model: Model, survey: Survey, burst: Burst, nodes: tuple, flat: bool, beam_nodes: int
) -> Densities:
    z, dz, starts = nodes
    fitted = fitted_quantity(model)
    along = dz * model.source_density(z) * model.dm_density(burst.dm - model.galaxy.halo, z, 64)
    if model.width.modelled and model.observable != "snr":
        along *= jnp.exp(model.width.log_density(burst.log10_width, z))
    along = jnp.where(burst.localised, 1.0, along)
    losses, shares = model.beam.losses(beam_nodes)
    weights = along[:, None, None] * jnp.outer(_widths(model)[1], shares)[None]
    errors = [_error_taps(burst.relative_error[i]) for i in range(2)]
    positions = [
        (log10_l[..., None] + losses[None, None, :] - starts[i]) / CELL
        for i, log10_l in enumerate(_luminosities(model, survey, burst, z))
    ]

    prior = jnp.ones(CELLS) if flat else _prior(model, starts[fitted] + CELL * np.arange(CELLS))
    support = jnp.correlate(prior, errors[fitted], mode="same")
    joint = weights * jnp.maximum(interpolate(support, positions[fitted]), 0.0)

    def source(i: int) -> Array:
        masses = weights if i == fitted else joint.sum(axis=1)
        masses = deposit(positions[i].ravel(), masses.ravel(), CELLS)
        masses = jnp.maximum(jnp.convolve(masses, errors[i], mode="same"), 0.0)
        masses = masses * prior if i == fitted else masses
        return masses / masses.sum()

    return Densities(joint.sum(axis=(1, 2)) / joint.sum(), jnp.stack([source(0), source(1)]))


def _prior(model: Model, log10_l: Array) -> Array:
    above = jnp.clip((log10_l - model.luminosity.log10_l0) / CELL + 0.5, 0, 1)
    logs = jnp.where(above > 0, model.luminosity.log_density(log10_l), -jnp.inf)
    return above * jnp.exp(logs - jnp.max(logs))


def _error_taps(relative_error: Array) -> Array:
    """The measurement's likelihood, averaged over each cell of log10(true/measured)."""
    edges = 10 ** (CELL * (np.arange(-_ERROR_CELLS, _ERROR_CELLS + 2) - 0.5))
    return jnp.diff(ndtr((edges - 1) / relative_error)) / np.diff(edges)
