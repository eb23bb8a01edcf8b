"""The integrals over redshift, width and DM, as weighted values of log10 L."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.likelihood.layout import Layout, nearest_redshift
from frbjax.numerics import quadrature
from frbjax.numerics.lattice import HIGHEST
from frbjax.numerics.special import exp10
from frbjax.parts import Model
from frbjax.parts.instrument import Instrument

# Beyond this total DM, the smearing of the few bursts there no longer grows.
_MOST_SMEARED_DM = 2e4


class Nodes(NamedTuple):
    """A rule, as [rising redshift, smearing], whose integrand lacks only φ(`log10_l`)."""

    log10_l: Array
    weight: Array
    log_z_step: Array
    """The share of ln z that the first node stands for."""


class Rule(NamedTuple):
    """A rule in redshift. A costly function is found at `knots`, and taken to `z` by `matrix`."""

    z: Array
    dz: Array
    knots: Array
    matrix: Any

    def of(self, function: Callable[[Array], Array]) -> Array:
        """A function's values at `z`, along the first axis."""
        values = function(self.knots)
        return values if self.matrix is None else jnp.matmul(self.matrix, values, precision=HIGHEST)


class Burst(NamedTuple):
    """One burst's data under a model. For an S/N, the brightness is the fluence at 1 ms."""

    log10_brightness: Array
    dm: Array
    log10_width: Array
    smeared: Array
    z: Array
    """Its redshift, or else the greatest that it can have."""


def redshift_rule(model: Model, layout: Layout, z_top: Array) -> Rule:
    """Without scatter, nodes crowd on `z_top`. With it, one rule serves every burst."""
    if not model.igm.scatters:
        z, dz = quadrature.clustered_rule(nearest_redshift(z_top, jnp), z_top, layout.z_nodes)
        return Rule(z, dz, z, None)
    per_cycle = 0.15 / layout.sharpness / max(layout.width_nodes, 6)
    nodes = quadrature.Graded(layout.z_step, min(layout.z_step, per_cycle), start=-3.7)
    x, dx = nodes.midpoints(-layout.z_span, 0.0, layout.width_nodes)
    knots = quadrature.Graded(0.7 / layout.sharpness, 0.13 / layout.sharpness, start=-4.0)
    count = math.ceil(knots.index(0.0) - knots.index(-layout.z_span)) + 2
    first = knots.index(0.0) - count + 2
    matrix = quadrature.interpolation_matrix(knots.index(x) - first, count)
    z = model.redshift.max * np.exp(x)
    return Rule(
        z, z * dx, model.redshift.max * np.exp(knots.at(first + np.arange(count))[0]), matrix
    )


def first_redshift(model: Model, layout: Layout, z_top: Array) -> Array:
    """Where that rule starts."""
    if model.igm.scatters:
        return jnp.full_like(z_top, model.redshift.max * math.exp(-layout.z_span))
    return nearest_redshift(z_top, jnp)


def greatest_redshift(model: Model, dm: Array, local_dm: Any = 0.0) -> Array:
    """The greatest redshift that leaves `local_dm` for host and source, within a DM_E of `dm`."""
    z_max = jnp.asarray(model.redshift.max, float)
    if model.igm.scatters:
        return jnp.full_like(dm, z_max)
    return model.igm.redshift_at(model.cosmology, dm, z_max, local_dm)


def burst_nodes(model: Model, layout: Layout, burst: Burst) -> Nodes:
    """∫ dz V(z) p(DM_E | z), with the density of the burst's width, or an integral over it."""
    rule = redshift_rule(model, layout, burst.z)
    weight = rule.of(lambda z: model.dm_density(burst.dm, z, layout.dm_nodes))
    weight *= rule.dz * model.source_density(rule.z)
    log10_l = burst.log10_brightness + model.log10_dimming(rule.z)
    if model.observable == "snr":
        log10_width, shares = _staggered_widths(model, layout, rule.z)
        log10_l += model.log10_width_factor(log10_width, burst.smeared)
        weight *= shares
    elif model.width.modelled:
        weight *= jnp.exp(model.width.log_density(burst.log10_width, rule.z))
    return Nodes(log10_l[:, None], weight[:, None], rule.dz[0] / rule.z[0])


def survey_nodes(model: Model, layout: Layout, instrument: Instrument, selects: bool) -> Nodes:
    """The same over all widths and DMs that a survey finds, at a threshold of 1."""
    limit = jnp.maximum(instrument.max_dm - instrument.foreground, 1.0)
    z_top = greatest_redshift(model, limit) if selects else jnp.asarray(model.redshift.max, float)
    rule = redshift_rule(model, layout, z_top)
    weight = (rule.dz * model.source_density(rule.z))[:, None]
    log10_l = model.log10_dimming(rule.z)[:, None]
    smeared, basis = _smearings(model, layout, instrument)
    if selects or model.observable == "snr":

        def found(dm: Array) -> Array:
            total = dm + instrument.foreground
            return instrument.share(total)[..., None] * basis(total)

        parts = (model.cosmology, model.local_dm)
        weight *= rule.of(lambda z: model.igm.expect(*parts, found, limit, z, layout.dm_nodes))
    if model.width.modelled:
        log10_width, shares = _staggered_widths(model, layout, rule.z)
        log10_l += model.log10_width_factor(log10_width[:, None], smeared[None, :])
        weight *= shares[:, None]
    return Nodes(log10_l, weight, rule.dz[0] / rule.z[0])


def _staggered_widths(model: Model, layout: Layout, z: Array) -> tuple[Array, np.ndarray]:
    """One of the nodes in width for each redshift, in turn, with its weight."""
    deviates, weights = quadrature.gauss_hermite(layout.width_nodes)
    turn = np.arange(len(z)) % layout.width_nodes
    return model.width.at(deviates[turn], z), layout.width_nodes * weights[turn]


def _smearings(
    model: Model, layout: Layout, instrument: Instrument
) -> tuple[Array, Callable[[Array], Array]]:
    """A few smearings, and the weights with which they interpolate that of any total DM."""
    if model.observable != "snr":
        return jnp.zeros(1), lambda dm: jnp.ones_like(dm)[..., None]
    narrow = exp10(2 * model.width.at(-1.0, 0.0))

    def level(dm: Array) -> Array:
        return jnp.log(narrow + instrument.smeared(dm))

    low = level(instrument.foreground)
    span = level(jnp.minimum(instrument.max_dm, _MOST_SMEARED_DM)) - low
    span = jnp.maximum(span, 0.0) + 1e-3
    points = quadrature.chebyshev_points(layout.smearing_nodes)

    def basis(dm: Array) -> Array:
        x = jnp.clip(2 * (level(dm) - low) / span - 1, -1.0, 1.2)
        return quadrature.lagrange_basis(x, layout.smearing_nodes)

    return jnp.exp(low + span * (points + 1) / 2) - narrow, basis
