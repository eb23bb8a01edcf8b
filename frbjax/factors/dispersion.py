"""The dispersion, p(DM | z).

DM = G + DM_E, where G is the Milky Way's, and DM_E = DM_cosmic + (DM_host + DM_source)/(1+z).
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.factors.convolution import LEAST_LOCAL_SHARE, splits
from frbjax.factors.foreground import Foreground, ForegroundRule
from frbjax.factors.local_dm import LocalDM
from frbjax.numerics.lattice import HIGHEST, deposit
from frbjax.numerics.quadrature import Spacing, gauss_legendre, interpolation_matrix, smooth_minimum
from frbjax.numerics.special import (
    floored_log,
    log_weighted_sum,
    newton,
    quick_sum,
    safe_log,
    smallest,
)
from frbjax.numerics.tables import RedshiftTable
from frbjax.numerics.tree import Tree
from frbjax.parts import Model
from frbjax.parts.fields import Value
from frbjax.parts.igm import ScatterDistribution

# With the mean IGM, averages over DM end here, far beyond any search.
_GREATEST_DM = 1e6
# Bins of the local DM. They are then 6% to 20% wide, over which a selection changes little.
_LOCAL_BINS = 64
# With scatter, the selection is averaged over cells 13% wide in DM, from four points in each.
# Under the first, DM_E is small beside the Milky Way's, and beyond the last lie too few bursts.
_FIRST_LOG_DM, _LOG_DM_STEP, _DM_CELLS, _SUBSTEPS = math.log(2), 0.13, 76, 4
# The density is found at steps in ln DM that start from this at its ridge, which a feedback of 0.02
# needs. They grow by 30% of the distance until they match the cells, and by 8% in the smooth tails.
_RIDGE_STEP, _RIDGE_GROWTH, _TAIL_GROWTH = 0.025, 0.3, 0.08
# In ln DM over the ridge's: a host 1.5 dex wide leaves only a few percent beyond these.
_BELOW_RIDGE, _ABOVE_RIDGE = -7.0, 9.0
# In the integral over ln Δ that gives a cumulative, which is then right to 1e-4.
_CUMULATIVE_NODES = 64
# Logarithms that keep a sum finite in float32, where no node has weight or only thin hosts do.
_NO_WEIGHT, _MOST_THIN = -1e30, 60.0


class Kept(NamedTuple):
    """Which DM_E an average is over.

    Attributes:
        least: None if it starts from zero.
        share: Of a redshift and a DM_E: a smooth factor on their density, if there is one.
        steps: Those between which the averaged function is steep, if there are any.
    """

    least: Array | None
    most: Array
    share: Callable[[Array, Array], Array] | None
    steps: Array | None


class Dispersion(Tree):
    """What both kinds share. DMs are in pc cm⁻³.

    Attributes:
        mean_per_redshift: ⟨DM_cosmic⟩/z.
    """

    mean_per_redshift: RedshiftTable
    local: LocalDM
    foreground: Foreground
    max_redshift: Array

    @property
    def halo(self) -> Value:
        """The mean DM of the Milky Way's halo."""
        return self.foreground.halo

    def mean_dm(self, z: Value) -> Array:
        """⟨DM_cosmic⟩."""
        return z * self.mean_per_redshift(z)

    def redshift_at(self, dm: Array, local_dm: Value = 0.0) -> Array:
        """Where ⟨DM_cosmic⟩ + `local_dm`/(1+z) is `dm`, or else where the population ends."""

        def total(z: Value) -> Array:
            return self.mean_dm(z) + local_dm / (1 + z)

        ceiling = total(self.max_redshift)
        target = jnp.minimum(dm, ceiling)
        # The mean DM is so nearly straight that six steps from its chord reach rounding.
        guess = self.max_redshift * (target - local_dm) / (ceiling - local_dm)
        return newton(lambda z: total(z) - target, guess, steps=4)

    def draw(self, keys: Array, z: Array) -> tuple[Array, Array, Array]:
        """DM_cosmic, DM_host and DM_source for each redshift, from three keys."""
        cosmic = self.mean_dm(z) * self._draw_delta(keys[0], z)
        return cosmic, self.local.hosts.draw(keys[1], z), self.local.source.draw(keys[2], z)

    def observed(
        self, dm: Array, z: Array, nodes: int, disc: Array | None, rule: ForegroundRule | None
    ) -> Array:
        """p(DM | z) for a burst with `dm` beyond the mean of G. With no rule, G is that mean."""
        if rule is None:
            return self.density(dm, z, nodes)
        dms, log_weights = self.possible_dms(dm, z, disc, rule)
        return quick_sum(jnp.exp(log_weights) * self.density(dms, z[None], nodes))

    def log_observed(
        self, dm: Array, z: Array, nodes: int, disc: Array | None, rule: ForegroundRule | None
    ) -> Array:
        """Its logarithm."""
        if rule is None:
            return self.log_density(dm, z, nodes)
        dms, log_weights = self.possible_dms(dm, z, disc, rule)
        return self._log_mixture(dms, log_weights, z[None], nodes)

    def _log_mixture(self, dms: Array, log_weights: Array, z: Array, nodes: int) -> Array:
        """ln of the weighted sum of p(DM_E | z) over the first axis."""
        logs = jnp.moveaxis(log_weights + self.log_density(dms, z, nodes), 0, -1)
        return log_weighted_sum(logs, jnp.ones_like(logs))

    def possible_dms(
        self, dm: Array, z: Array, disc: Array | None, rule: ForegroundRule | None
    ) -> tuple[Array, Array]:
        """That burst's DM_E at each node over G, and ln of the weights, along a new first axis."""
        if rule is None or disc is None:
            return dm[None], jnp.zeros_like(dm)[None]
        excess, log_weights = self.foreground.nodes(dm - self._least_dm(z), disc, rule)
        return self._least_dm(z[None]) + excess, log_weights

    def host_given(
        self, dm: Array, z: Array, nodes: int, disc: Array | None, rule: ForegroundRule | None
    ) -> tuple[Array, ...]:
        """That burst's ln DM_host at each redshift: nodes, their spacing and their probability.

        Each is an array of [node, redshift].
        """
        dms, log_weights = self.possible_dms(dm, z, disc, rule)
        if rule is None:
            log_local, logs, weights = self._local_dms(dm, z, nodes)
        else:
            log_local, logs, weights = self._local_dms(dms, z[None], nodes)
            logs += log_weights[None]
        # A node has neighbours in the convolution, in G and in z. The farthest sets its spacing.
        axes = (axis for axis, size in enumerate(log_local.shape) if size > 1)
        steps = (abs(jnp.asarray(jnp.gradient(log_local, axis=axis))) for axis in axes)
        gaps = functools.reduce(jnp.maximum, steps, jnp.zeros_like(log_local))
        log_local, gaps, logs, weights = (
            x.reshape(-1, len(z)) for x in (log_local, gaps, logs, weights)
        )
        peak = jnp.max(jnp.where(weights > 0, logs, -jnp.inf), axis=0, keepdims=True)
        shares = weights * jnp.exp(jnp.minimum(logs - jnp.where(jnp.isfinite(peak), peak, 0.0), 0))
        shares /= jnp.maximum(shares.sum(axis=0, keepdims=True), smallest(shares))
        log_host, own_gaps, parts = self.local.host_given(log_local, z[None])
        found = (log_host, jnp.maximum(own_gaps, gaps[None]), parts * shares[None])
        return tuple(x.reshape(-1, len(z)) for x in found)

    def _local_dms(self, dm: Array, z: Array, nodes: int) -> tuple[Array, Array, Array]:
        """ln of the local DM along a new first axis; and logs and weights whose sum is p(DM_E)."""
        raise NotImplementedError

    def below(self, dm: Array, z: Array) -> Array:
        """P(DM_E < dm | z)."""
        raise NotImplementedError

    def _least_dm(self, z: Array) -> Value:
        """Under this DM_E the density is zero."""
        return 0.0

    def greatest_redshift(self, dm: Array, local_dm: Value = 0.0) -> Array:
        """The greatest redshift that can leave `local_dm` for host and source, out of `dm`."""
        raise NotImplementedError

    def density(self, dm: Array, z: Array, nodes: int) -> Array:
        """p(DM_E | z), for arrays of one rank that broadcast, with `nodes` in any integral."""
        raise NotImplementedError

    def log_density(self, dm: Array, z: Array, nodes: int) -> Array:
        """Its logarithm."""
        return safe_log(self.density(dm, z, nodes))

    def average(
        self, function: Callable[[Array], Array], kept: Kept, z: Array, nodes: int
    ) -> Array:
        """∫ function(DM_E) p(DM_E | z) dDM_E over what is kept. The function adds a last axis."""
        raise NotImplementedError

    def _draw_delta(self, key: Array, z: Array) -> Array:
        raise NotImplementedError


class MeanDispersion(Dispersion):
    """The cosmic DM is always its mean."""

    def greatest_redshift(self, dm: Array, local_dm: Value = 0.0) -> Array:
        return self.redshift_at(dm, local_dm)

    def _least_dm(self, z: Array) -> Value:
        return self.mean_dm(z)

    def _local_dms(self, dm: Array, z: Array, nodes: int) -> tuple[Array, Array, Array]:
        local, logs = (dm - self.mean_dm(z)) * (1 + z), self.log_density(dm, z, nodes)[None]
        return floored_log(local)[None], logs, jnp.ones_like(logs)

    def below(self, dm: Array, z: Array) -> Array:
        return self.local.below((dm - self.mean_dm(z)) * (1 + z), z)

    def density(self, dm: Array, z: Array, nodes: int) -> Array:
        return (1 + z) * self.local.density((dm - self.mean_dm(z)) * (1 + z), z)

    def average(
        self, function: Callable[[Array], Array], kept: Kept, z: Array, nodes: int
    ) -> Array:
        mean, z = self.mean_dm(z)[:, None], z[:, None]
        most = jnp.clip(kept.most - mean, 1.0e-3, _GREATEST_DM)

        def place(dm: Array) -> Array:
            return jnp.log1p(jnp.clip(dm - mean, 0, most) / 10)

        # Bins are even in ln(1 + DM/10), and each takes its whole probability.
        first = 0.0 if kept.least is None else place(kept.least)
        edges = first + (jnp.log1p(most / 10) - first) * np.linspace(0, 1, _LOCAL_BINS + 1)[None, :]
        if kept.steps is not None:
            edges = jnp.sort(jnp.hstack([edges, jnp.maximum(place(kept.steps[None, :]), first)]))
        masses = jnp.diff(self.local.below(10 * jnp.expm1(edges) * (1 + z), z), axis=1)
        dms = mean + 10 * jnp.expm1((edges[:, 1:] + edges[:, :-1]) / 2)
        masses *= 1.0 if kept.share is None else kept.share(z, dms)
        return jnp.sum(masses[..., None] * function(dms), axis=1)

    def _draw_delta(self, key: Array, z: Array) -> Array:
        return jnp.ones_like(z)


class ScatteredDispersion(Dispersion):
    """The cosmic DM is its mean times Δ, so its density is convolved with the local DM's."""

    deltas: ScatterDistribution

    def greatest_redshift(self, dm: Array, local_dm: Value = 0.0) -> Array:
        return jnp.full_like(dm, self.max_redshift)

    def density(self, dm: Array, z: Array, nodes: int) -> Array:
        logs, steps, last, thin, _ = self._convolution(dm, z, nodes)
        return (quick_sum(steps * jnp.exp(logs)) + thin * jnp.exp(last)) / dm

    def log_density(self, dm: Array, z: Array, nodes: int) -> Array:
        terms = self._local_dms(dm, z, nodes)[1:]
        return log_weighted_sum(*(jnp.moveaxis(each, 0, -1) for each in terms))

    def _log_mixture(self, dms: Array, log_weights: Array, z: Array, nodes: int) -> Array:
        # One scale for both sums, and neither along a last axis, takes a third of the time.
        logs, steps, last, thin, _ = self._convolution(dms, z, nodes)
        log_weights = jnp.maximum(log_weights, _NO_WEIGHT) - jnp.log(dms)
        peak = jax.lax.stop_gradient(jnp.max(jnp.max(logs, axis=0) + log_weights, axis=0))
        shift = log_weights - peak[None]
        thinnest = jnp.exp(jnp.minimum(floored_log(thin) + last + shift, _MOST_THIN))
        return peak + safe_log(
            jnp.sum(quick_sum(steps * jnp.exp(logs + shift[None])) + thinnest, 0)
        )

    def below(self, dm: Array, z: Array) -> Array:
        mean, (low, _, high) = self.mean_dm(z), self.deltas.log_range(z)
        span = jnp.maximum(jnp.minimum(floored_log(dm / mean), high) - low, 0.0)[None]
        t, dt = (x.reshape(-1, *(1,) * dm.ndim) for x in gauss_legendre(_CUMULATIVE_NODES))
        log_delta = low[None] + span * t
        local = (dm[None] - mean[None] * jnp.exp(log_delta)) * (1 + z[None])
        density = jnp.exp(self.deltas.log_density_of_log(log_delta, z[None]))
        return jnp.sum(span * dt * density * self.local.below(local, z[None]), axis=0)

    def _local_dms(self, dm: Array, z: Array, nodes: int) -> tuple[Array, Array, Array]:
        logs, steps, last, thin, log_local = self._convolution(dm, z, nodes)
        pairs = ((log_local, log_local[-1]), (logs, last), (steps, thin))
        log_local, logs, steps = (jnp.concatenate([x, end[None]]) for x, end in pairs)
        return log_local, logs - jnp.log(dm)[None], steps

    def average(
        self, function: Callable[[Array], Array], kept: Kept, z: Array, nodes: int
    ) -> Array:
        # The costly density is found on few DMs, whatever the function and the limit. Averaging
        # over a cell leaves nothing sharp in z, even where a narrow ridge crosses the limit.
        values = _substep_means(function, kept)
        shares = interpolation_matrix(np.arange(len(values)) / _SUBSTEPS, _DM_CELLS).T
        averaged = jnp.matmul(shares / shares.sum(1, keepdims=True), values, precision=HIGHEST)
        probabilities = self._cell_probabilities(z, nodes)
        if kept.share is not None:
            dms = np.exp(_FIRST_LOG_DM + _LOG_DM_STEP * np.arange(_DM_CELLS))
            probabilities *= kept.share(z[:, None], jnp.asarray(dms)[None, :])
        return jnp.matmul(probabilities, averaged, precision=HIGHEST)

    def _cell_probabilities(self, z: Array, nodes: int) -> Array:
        """As [z, cell], from points that crowd on each redshift's ridge."""
        x = np.linspace(_BELOW_RIDGE, _ABOVE_RIDGE, 4000)
        near, far = np.hypot(_RIDGE_STEP, _RIDGE_GROWTH * x), _LOG_DM_STEP + _TAIL_GROWTH * abs(x)
        x, step = Spacing(x, smooth_minimum(near, far)).midpoints(x[0], x[-1], 1)
        local = jnp.exp(self.local.log_range(z)[1]) / (1 + z)
        log_dm = jnp.log(self.mean_dm(z) + local)[:, None] + x[None, :]
        masses = self.density(jnp.exp(log_dm), z[:, None], nodes) * (np.exp(x) * step)[None, :]
        masses /= jnp.maximum(masses.sum(axis=1, keepdims=True), 1e-20)
        position = jnp.clip((log_dm - _FIRST_LOG_DM) / _LOG_DM_STEP, 1, _DM_CELLS - 2)
        return jax.vmap(deposit, (0, 0, None))(position, masses, _DM_CELLS)

    def _convolution(self, dm: Array, z: Array, nodes: int) -> tuple[Array, ...]:
        """Logs and weights whose sum is DM_E · p(DM_E | z): the nodes, then the thinnest hosts.

        That is ∫ dv p(ln Δ) p(ln local DM). In logs its gradient has no quotients, and is fast.
        Last comes ln of the local DM at each node.
        """
        log_whole = jnp.log(dm) - jnp.log(self.mean_dm(z))
        log_rest_frame = jnp.log(dm) + jnp.log(1 + z)
        cosmic = tuple(each - log_whole for each in self.deltas.log_range(z))
        local = tuple(each - log_rest_frame for each in self.local.log_range(z))
        split = splits(cosmic, local, nodes)
        far = self.deltas.log_density_of_log(log_whole[None] + split.log_cosmic, z[None])
        log_local = log_rest_frame[None] + split.log_local
        near = self.local.log_density_of_log(log_local, z[None])
        thin = self.local.below(dm * (1 + z) * LEAST_LOCAL_SHARE, z)
        return far + near, split.step, far[-1], thin, log_local

    def _draw_delta(self, key: Array, z: Array) -> Array:
        return self.deltas.draw(key, z)


def _substep_means(function: Callable[[Array], Array], kept: Kept) -> Array:
    """A function's mean over each substep in DM, with zero for what is not kept."""
    count, width = (_DM_CELLS - 1) * _SUBSTEPS + 1, _LOG_DM_STEP / _SUBSTEPS

    def place(dm: Array) -> Array:
        return (jnp.log(jnp.maximum(dm, 1.0)) - _FIRST_LOG_DM) / width

    edges: Value = np.arange(count + 1) - 0.5
    if kept.steps is not None:
        edges = jnp.sort(jnp.append(edges, jnp.clip(place(kept.steps), -0.5, count - 0.5)))
    middles = (edges[1:] + edges[:-1]) / 2
    inside = jnp.clip(edges, None if kept.least is None else place(kept.least), place(kept.most))
    pieces = jnp.diff(inside)[:, None] * function(jnp.exp(_FIRST_LOG_DM + width * middles))
    if kept.steps is None:
        return pieces
    return jax.ops.segment_sum(pieces, jnp.round(middles).astype(int), count)


def dispersion_of(model: Model) -> Dispersion:
    """The dispersion of a model whose parameters have values."""
    shared: dict[str, Value] = {
        "mean_per_redshift": RedshiftTable.of(lambda z: model.igm.mean_dm(model.cosmology, z) / z),
        "local": LocalDM.of(model),
        "foreground": Foreground.of(model.galaxy),
        "max_redshift": jnp.asarray(model.redshift.max, float),
    }
    if not model.igm.scatters:
        return MeanDispersion(**shared)
    deltas = model.igm.distribution(model.redshift.max)
    return ScatteredDispersion(deltas=deltas, **shared)
