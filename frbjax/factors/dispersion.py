"""The dispersion, p(DM | z).

DM = G + DM_E, where G is the Milky Way's, and DM_E = DM_cosmic + (DM_host + DM_source)/(1+z).
"""

import functools
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from frbjax.factors.convolution import LEAST_LOCAL_SHARE, splits
from frbjax.factors.foreground import Foreground, ForegroundRule
from frbjax.factors.local_dm import LocalDM
from frbjax.numerics.quadrature import gauss_legendre
from frbjax.numerics.special import (
    floored_log,
    log_sum,
    newton,
    safe_log,
    smallest,
)
from frbjax.numerics.tables import RedshiftTable
from frbjax.numerics.tree import Tree
from frbjax.parts import Model
from frbjax.parts.fields import Value
from frbjax.parts.igm import ScatterDistribution

# In the integral over ln Δ that gives a cumulative, which is then right to 1e-4.
_CUMULATIVE_NODES = 64

DM_PER_REDSHIFT = 850.0
"""In pc cm⁻³: about the mean cosmic DM for each unit of redshift."""

# With the mean IGM a burst's density piles up under its greatest redshift, on scales down to this
# in ln z, which is a host of 3 pc cm⁻³ in a DM of 1,000.
_PILE_UP_WIDTH = 0.003

# The least Δ lies about so many of the ridge's widths under the median. Beyond it, redshifts are
# followed for this much more in ln z.
_RIDGE_SIGMAS, _RIDGE_MARGIN = 3.0, 0.05

# In pc cm⁻³. Nodes allow for this host, not the model's, so they stay put when the host is free.
_USUAL_HOST = 120.0


class Ridge(NamedTuple):
    """For one DM, in ln z: the peak of p(DM | z), its width, and the end of its farther side."""

    centre: Array
    width: Array
    end: Array


class Dispersion(Tree):
    """What both kinds share. DMs are in pc cm⁻³.

    Attributes:
        mean_per_redshift: ⟨DM_cosmic⟩/z.
    """

    mean_per_redshift: RedshiftTable
    local: LocalDM
    foreground: Foreground
    max_redshift: Array

    scatters: ClassVar[bool] = False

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

    def log_observed(
        self, dm: Array, z: Array, nodes: int, disc: Array | None, rule: ForegroundRule | None
    ) -> Array:
        """ln p(DM | z) for a burst with `dm` beyond the mean of G. With no rule, G is that mean."""
        dms, log_weights = self.possible_dms(dm, z, disc, rule)
        return log_sum(log_weights + self.log_density(dms, z[None], nodes), axis=0)

    def possible_dms(
        self, dm: Array, z: Array, disc: Array | None, rule: ForegroundRule | None
    ) -> tuple[Array, Array]:
        """That burst's DM_E at each node over G, and ln of the weights, along a new first axis."""
        if rule is None or disc is None:
            return dm[None], jnp.zeros_like(dm)[None]
        least = self.least_dm(z[None])
        t, dt = (x.reshape(-1, *(1,) * dm.ndim) for x in rule.points())
        excess, log_weights = self.foreground.node(dm[None] - least, disc, t, dt, rule.is_near)
        return least + excess, log_weights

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

    def least_dm(self, z: Array) -> Value:
        """Under this DM_E the density is zero."""
        return 0.0

    @property
    def farthest_dm(self) -> Value:
        """The DM_E above which the bursts run out, since the population ends."""
        return self.mean_dm(self.max_redshift)

    def ridge(self, dm: Array, local_dm: Value = 0.0) -> Ridge:
        """Where in redshift p(DM_E | z) lies, for each DM_E that must leave `local_dm`."""
        raise NotImplementedError

    def log_density(self, dm: Array, z: Array, nodes: int, phase: Value = 0.5) -> Array:
        """ln p(DM_E | z), for arrays of one rank that broadcast.

        Any convolution has `nodes` nodes, which lie at the share `phase` of each of its steps.
        """
        raise NotImplementedError

    def _draw_delta(self, key: Array, z: Array) -> Array:
        raise NotImplementedError


class MeanDispersion(Dispersion):
    """The cosmic DM is always its mean."""

    def least_dm(self, z: Array) -> Value:
        return self.mean_dm(z)

    def _local_dms(self, dm: Array, z: Array, nodes: int) -> tuple[Array, Array, Array]:
        local, logs = (dm - self.mean_dm(z)) * (1 + z), self.log_density(dm, z, nodes)[None]
        return floored_log(local)[None], logs, jnp.ones_like(logs)

    def below(self, dm: Array, z: Array) -> Array:
        return self.local.below((dm - self.mean_dm(z)) * (1 + z), z)

    def ridge(self, dm: Array, local_dm: Value = 0.0) -> Ridge:
        log_z = jnp.log(self.redshift_at(dm, local_dm))
        return Ridge(log_z, jnp.full_like(log_z, _PILE_UP_WIDTH), log_z)

    def log_density(self, dm: Array, z: Array, nodes: int, phase: Value = 0.5) -> Array:
        return safe_log((1 + z) * self.local.density((dm - self.mean_dm(z)) * (1 + z), z))

    def _draw_delta(self, key: Array, z: Array) -> Array:
        return jnp.ones_like(z)


class ScatteredDispersion(Dispersion):
    """The cosmic DM is its mean times Δ, so its density is convolved with the local DM's."""

    deltas: ScatterDistribution

    scatters: ClassVar[bool] = True

    @property
    def farthest_dm(self) -> Value:
        # Scatter blurs that end, so a rough DM serves, which no cosmological parameter moves.
        return DM_PER_REDSHIFT * self.max_redshift

    def ridge(self, dm: Array, local_dm: Value = 0.0) -> Ridge:
        # These only place nodes, so they need not be exact, but they must be smooth.
        per_redshift = self.mean_per_redshift(self.max_redshift / 4)
        z = jnp.minimum(dm / per_redshift, self.max_redshift)
        least, median, _ = self.deltas.log_range(z)
        log_z = jnp.log(dm / self.mean_per_redshift(z))
        local_share = _USUAL_HOST / (_USUAL_HOST + dm * (1 + z))
        return Ridge(
            centre=log_z - median - local_share,
            width=jnp.tanh((median - least) / _RIDGE_SIGMAS + local_share / 2),
            end=log_z - least + _RIDGE_MARGIN,
        )

    def log_density(self, dm: Array, z: Array, nodes: int, phase: Value = 0.5) -> Array:
        logs, steps, thin, _ = self._convolution(dm, z, nodes, phase)
        peak = jax.lax.stop_gradient(jnp.max(logs, axis=0))
        total = jnp.sum(steps * jnp.exp(logs - peak[None]), axis=0)
        return jnp.logaddexp(peak + floored_log(total), thin) - jnp.log(dm)

    def below(self, dm: Array, z: Array) -> Array:
        mean, (low, _, high) = self.mean_dm(z), self.deltas.log_range(z)
        span = jnp.maximum(jnp.minimum(floored_log(dm / mean), high) - low, 0.0)[None]
        t, dt = (x.reshape(-1, *(1,) * dm.ndim) for x in gauss_legendre(_CUMULATIVE_NODES))
        log_delta = low[None] + span * t
        local = (dm[None] - mean[None] * jnp.exp(log_delta)) * (1 + z[None])
        density = jnp.exp(self.deltas.log_density_of_log(log_delta, z[None]))
        return jnp.sum(span * dt * density * self.local.below(local, z[None]), axis=0)

    def _local_dms(self, dm: Array, z: Array, nodes: int) -> tuple[Array, Array, Array]:
        logs, steps, thin, log_local = self._convolution(dm, z, nodes, 0.5)
        pairs = ((log_local, log_local[-1]), (logs, thin), (steps, jnp.ones_like(thin)))
        log_local, logs, steps = (jnp.concatenate([x, end[None]]) for x, end in pairs)
        return log_local, logs - jnp.log(dm)[None], steps

    def _convolution(self, dm: Array, z: Array, nodes: int, phase: Value) -> tuple[Array, ...]:
        """The terms of DM_E · p(DM_E | z): the nodes' logs and weights, and the thin hosts' log.

        That is ∫ dv p(ln Δ) p(ln local DM). In logs its gradient has no quotients, and is fast.
        Last comes ln of the local DM at each node.
        """
        log_whole = jnp.log(dm) - jnp.log(self.mean_dm(z))
        log_rest_frame = jnp.log(dm) + jnp.log(1 + z)
        cosmic = tuple(each - log_whole for each in self.deltas.log_range(z))
        local = tuple(each - log_rest_frame for each in self.local.log_range(z))
        split = splits(cosmic, local, nodes, phase)
        far = self.deltas.log_density_of_log(log_whole[None] + split.log_cosmic, z[None])
        log_local = log_rest_frame[None] + split.log_local
        near = self.local.log_density_of_log(log_local, z[None])
        thin = self.local.below(dm * (1 + z) * LEAST_LOCAL_SHARE, z)
        return far + near, split.step, far[-1] + floored_log(thin), log_local

    def _draw_delta(self, key: Array, z: Array) -> Array:
        return self.deltas.draw(key, z)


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
