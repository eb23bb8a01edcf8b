"""The dispersion: p(DM_E | z), where DM_E = DM_cosmic + (DM_host + DM_source)/(1+z)."""

import math
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.factors.convolution import LEAST_LOCAL_SHARE, splits
from frbjax.factors.local_dm import LocalDM
from frbjax.numerics.lattice import HIGHEST
from frbjax.numerics.quadrature import Spacing, graded_step, interpolation_matrix, quintic_weights
from frbjax.numerics.special import log_weighted_sum, newton, safe_log
from frbjax.numerics.tables import RedshiftTable
from frbjax.numerics.tree import Tree
from frbjax.parts import Model
from frbjax.parts.fields import Value
from frbjax.parts.igm import ScatterDistribution

GREATEST_DM = 1e6
"""Averages over DM end here, far beyond any search."""

# In pc cm⁻³: no survey can tell a DM under this from none.
_LEAST_DM = 0.1
# With the mean IGM, this many bins of the local DM give a survey's count to 1e-4.
_LOCAL_BINS = 64
# With scatter, the density is found at DMs that are 13% apart where surveys have their limits, and
# where the sharp edge of the cosmic DM lies. A survey's selection is read six times as finely.
_LOG_DMS = np.linspace(math.log(_LEAST_DM) - 3, math.log(GREATEST_DM) + 3, 4096)
_DM_SPACING = Spacing(_LOG_DMS, graded_step(_LOG_DMS, 0.6, 0.13, math.log(120), math.log(8000)))
_SUBSTEPS = 6


class Dispersion(Tree):
    """What both kinds share. DMs are in pc cm⁻³.

    Attributes:
        mean_per_redshift: ⟨DM_cosmic⟩/z.
    """

    mean_per_redshift: RedshiftTable
    local: LocalDM
    halo: Value
    max_redshift: Array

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
        self, function: Callable[[Array], Array], limit: Array, z: Array, nodes: int
    ) -> Array:
        """∫ function(DM_E) p(DM_E | z) dDM_E up to `limit`. The function adds a last axis."""
        raise NotImplementedError

    def _draw_delta(self, key: Array, z: Array) -> Array:
        raise NotImplementedError


class MeanDispersion(Dispersion):
    """The cosmic DM is always its mean."""

    def greatest_redshift(self, dm: Array, local_dm: Value = 0.0) -> Array:
        return self.redshift_at(dm, local_dm)

    def density(self, dm: Array, z: Array, nodes: int) -> Array:
        return (1 + z) * self.local.density((dm - self.mean_dm(z)) * (1 + z), z)

    def average(
        self, function: Callable[[Array], Array], limit: Array, z: Array, nodes: int
    ) -> Array:
        mean, z = self.mean_dm(z)[:, None], z[:, None]
        most = jnp.clip(limit - mean, 1.0e-3, GREATEST_DM)
        # Bins are even in ln(1 + DM/10), and each takes its whole probability.
        steps = np.linspace(0, 1, 2 * _LOCAL_BINS + 1)[None, :]
        points = 10 * jnp.expm1(jnp.log1p(most / 10) * steps)
        masses = jnp.diff(self.local.below(points[:, 2::2] * (1 + z), z), axis=1, prepend=0.0)
        return jnp.sum(masses[..., None] * function(mean + points[:, 1::2]), axis=1)

    def _draw_delta(self, key: Array, z: Array) -> Array:
        return jnp.ones_like(z)


class ScatteredDispersion(Dispersion):
    """The cosmic DM is its mean times Δ, so its density is convolved with the local DM's."""

    deltas: ScatterDistribution

    def greatest_redshift(self, dm: Array, local_dm: Value = 0.0) -> Array:
        return jnp.full_like(dm, self.max_redshift)

    def density(self, dm: Array, z: Array, nodes: int) -> Array:
        logs, steps, last, thin = self._convolution(dm, z, nodes)
        return (jnp.sum(steps * jnp.exp(logs), axis=0) + thin * jnp.exp(last)) / dm

    def log_density(self, dm: Array, z: Array, nodes: int) -> Array:
        logs, steps, last, thin = self._convolution(dm, z, nodes)
        terms = (jnp.concatenate([x, end[None]]) for x, end in ((logs, last), (steps, thin)))
        return log_weighted_sum(*(jnp.moveaxis(each, 0, -1) for each in terms)) - jnp.log(dm)

    def average(
        self, function: Callable[[Array], Array], limit: Array, z: Array, nodes: int
    ) -> Array:
        # The costly density is found on few DMs, whatever the function and the limit.
        first, last = _DM_SPACING.index(np.log([_LEAST_DM, GREATEST_DM]))
        count = math.ceil(last - first)
        masses = self._binned(first + np.arange(-2, count + 3), z, nodes)
        fine = np.arange((count + 4) * _SUBSTEPS + 1) / _SUBSTEPS
        log_dm, step = _DM_SPACING.at(first - 2 + fine)
        under = jnp.clip((jnp.log(limit) - log_dm) / step * _SUBSTEPS + 0.5, 0, 1)
        values = under[:, None] * function(jnp.exp(log_dm))
        shares = interpolation_matrix(fine, count + 5).T
        averaged = jnp.matmul(shares / shares.sum(1, keepdims=True), values, precision=HIGHEST)
        return jnp.matmul(masses, averaged, precision=HIGHEST)

    def _binned(self, index: np.ndarray, z: Array, nodes: int) -> Array:
        """The probability about each of some points of `_DM_SPACING`, as [z, point].

        A ridge narrower than a step would fall between the points. So each redshift's are shifted
        to put one on its ridge, and their probabilities are then shared among the fixed ones.
        """
        log_dm, step = _DM_SPACING.at(index)
        local = jnp.exp(self.local.log_range(z)[1]) / (1 + z)
        log_ridge = jnp.log(self.mean_dm(z) + local)[:, None]
        past = (log_ridge - log_dm[None, :-1]) / np.diff(log_dm)[None, :]
        taps = quintic_weights(jnp.sum(jnp.where((past >= 0) & (past < 1), past, 0.0), axis=1))
        # For each tap, the matrix that takes the shifted points to the fixed ones.
        moves = np.stack([np.eye(len(index) - 5, len(index), k) for k in range(6)])
        dm = jnp.exp(jnp.matmul(taps, moves @ log_dm, precision=HIGHEST))
        masses = self.density(dm, z[:, None], nodes) * dm
        masses *= jnp.matmul(taps, moves @ step, precision=HIGHEST)
        masses /= jnp.maximum(masses.sum(axis=1, keepdims=True), 1e-20)
        shared = (taps[:, :, None] * masses[:, None, :]).reshape(len(z), -1)
        return jnp.matmul(shared, moves.reshape(-1, len(index)), precision=HIGHEST)

    def _convolution(self, dm: Array, z: Array, nodes: int) -> tuple[Array, ...]:
        """Logs and weights whose sum is DM_E · p(DM_E | z): the nodes, then the thinnest hosts.

        That is ∫ dv p(ln Δ) p(ln local DM). In logs its gradient has no quotients, and is fast.
        """
        log_whole = jnp.log(dm) - jnp.log(self.mean_dm(z))
        log_rest_frame = jnp.log(dm) + jnp.log(1 + z)
        cosmic = tuple(each - log_whole for each in self.deltas.log_range(z))
        local = tuple(each - log_rest_frame for each in self.local.log_range(z))
        split = splits(cosmic, local, nodes)
        far = self.deltas.log_density_of_log(log_whole[None] + split.log_cosmic, z[None])
        near = self.local.log_density_of_log(log_rest_frame[None] + split.log_local, z[None])
        thin = self.local.below(dm * (1 + z) * LEAST_LOCAL_SHARE, z)
        return far + near, split.step, far[-1], thin

    def _draw_delta(self, key: Array, z: Array) -> Array:
        return self.deltas.draw(key, z)


def dispersion_of(model: Model) -> Dispersion:
    """The dispersion of a model whose parameters have values."""
    shared: dict[str, Value] = {
        "mean_per_redshift": RedshiftTable.of(lambda z: model.igm.mean_dm(model.cosmology, z) / z),
        "local": LocalDM.of(model),
        "halo": 0.0 if model.galaxy.halo is None else model.galaxy.halo,
        "max_redshift": jnp.asarray(model.redshift.max, float),
    }
    if not model.igm.scatters:
        return MeanDispersion(**shared)
    deltas = model.igm.distribution(model.redshift.max)
    return ScatteredDispersion(deltas=deltas, **shared)
