"""The DMs of all sight lines to a redshift, whatever a survey would find, averaged over models."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.factors.dispersion import dispersion_of
from frbjax.factors.foreground import ForegroundRule
from frbjax.factors.measurement import Measurements
from frbjax.numerics.batching import map_in_batches, stack_trees
from frbjax.numerics.quadrature import even_normal
from frbjax.parts import Model
from frbjax.parts.base import without_idle_effects
from frbjax.parts.model import only_dispersion

# A cumulative is smoother than its density, for which a likelihood has as many.
_FOREGROUND = ForegroundRule(32, is_near=True)
# The cumulative is found at so many DMs, from under a tenth of the mean to far beyond any burst.
_DMS, _LEAST_PER_REDSHIFT, _GREATEST_DM = 96, 60.0, 3e4
# Across a redshift's error, a fifth of it apart.
_ERROR_NODES = 48
# So many at a time take some tens of MB.
_AT_ONCE = 256


def share_below(
    models: Sequence[Model], bursts: Measurements, start: Callable | None = None
) -> np.ndarray:
    """For each burst, the share of sight lines to its measured redshift that have a lower DM.

    A redshift's error is averaged over, under a flat prior. Each model has a value for every
    parameter. `start` compiles the work in place of `jit`, as `traces.started` does.
    """
    errors = bursts.all_doubts.redshift_error
    deviates, shares = even_normal(_ERROR_NODES)
    z = bursts.redshift[:, None] + errors[:, None] * deviates
    wanted = np.where(errors[:, None] > 0, z > 0, deviates == deviates[0])
    owner, node = np.nonzero(wanted)
    z, some = np.minimum(z[wanted], min(x.redshift.max for x in models)), bursts.take(owner)
    below = _mean_below(models, some.dm_extragalactic, z, some.disc, True, start)
    return np.bincount(owner, shares[node] * below) / np.bincount(owner, shares[node])


def dm_quantiles(models: Sequence[Model], z: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """Quantiles of DM_E, without the Milky Way and its halo, as [level, z]."""
    dms = np.geomspace(1 + _LEAST_PER_REDSHIFT * z, _GREATEST_DM, _DMS, axis=1)
    below = _mean_below(models, dms.ravel(), np.repeat(z, _DMS), None, False).reshape(dms.shape)
    # Its logit is far straighter in ln DM than it is itself.
    rows, wanted = (
        np.log((x + 1e-6) / (1 + 1e-6 - x))
        for x in (np.maximum.accumulate(below, axis=1), np.asarray(levels))
    )
    return np.exp([np.interp(wanted, *pair) for pair in zip(rows, np.log(dms), strict=True)]).T


def _mean_below(
    models: Sequence[Model],
    dm: Any,
    z: Any,
    disc: Any,
    has_halo: bool,
    start: Callable | None = None,
) -> np.ndarray:
    stack = stack_trees([without_idle_effects(only_dispersion(model)) for model in models])
    with jax.enable_x64(True):
        arguments = stack, (dm, z, disc)
        run = start(_below, has_halo, *arguments) if start else functools.partial(_below, has_halo)
        return np.clip(run(*arguments), 0, 1)


@functools.partial(jax.jit, static_argnums=0)
def _below(has_halo: bool, models: Model, bursts: tuple[Any, ...]) -> Array:
    def of_model(model: Model) -> Array:
        dispersion = dispersion_of(model)

        def one(burst: tuple[Any, ...]) -> Array:
            dm, z, disc = burst
            dm -= dispersion.halo if has_halo else 0.0
            dms, log_weights = dispersion.possible_dms(dm, z, disc, _FOREGROUND)
            return jnp.sum(jnp.exp(log_weights) * dispersion.below(dms, z[None]))

        return map_in_batches(one, bursts, _AT_ONCE)

    return jax.lax.map(of_model, models).mean(axis=0)
