"""The cosmic DM that a model can give, over all that its priors allow."""

import itertools
import math

import jax
import numpy as np

from frbjax.catalogue.catalogue import Catalogue
from frbjax.errors import listing
from frbjax.numerics.batching import stack_trees
from frbjax.parts import IGM, Cosmology, Model
from frbjax.parts.fields import is_known, possible_range
from frbjax.parts.parameters import parameters, with_parameters
from frbjax.parts.priors import is_prior, likely_range

# Per unit of redshift: half of the mean DM in any usual cosmology. A catalogue with no DM above
# this needs no distances, which take a moment to compile.
_SURELY_REACHED = 450.0


def mean_dm_range(model: Model, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and greatest mean cosmic DM at some redshifts. 0 and ∞ if they are unbounded.

    It is monotonic in each parameter, so both are at corners of the priors.
    """
    ranges = {
        name: likely_range(value) if is_prior(value) else (math.nan,)
        for name, value in parameters(model).items()
        if name.startswith(("cosmology.", "igm.")) and not is_known(value)
    }
    if not all(math.isfinite(end) for ends in ranges.values() for end in ends):
        return np.zeros_like(z), np.full_like(z, np.inf)
    # As arrays of one value, since a range's open end would not pass a part's checks as a number.
    corners = (map(np.atleast_1d, corner) for corner in itertools.product(*ranges.values()))
    models = [with_parameters(model, dict(zip(ranges, x, strict=True))) for x in corners]
    pairs = [jax.tree.map(np.squeeze, (each.igm, each.cosmology)) for each in models]
    with jax.ensure_compile_time_eval():
        means = np.asarray(_mean_dms(*stack_trees(pairs), z))
    return np.nan_to_num(means).min(axis=0), np.nan_to_num(means, nan=np.inf).max(axis=0)


@jax.jit
def _mean_dms(igms: IGM, cosmologies: Cosmology, z: np.ndarray) -> jax.Array:
    return jax.vmap(lambda igm, cosmology: igm.mean_dm(cosmology, z))(igms, cosmologies)


def beyond_reach(bursts: Catalogue, model: Model) -> list[str]:
    """Name the bursts whose DM is more than the cosmos gives, out to the population's end."""
    end = possible_range(model.redshift, "max")[1]
    halo = possible_range(model.galaxy, "halo")[0]
    dm = bursts.column("dm_extragalactic")
    dm = np.where(np.isnan(dm), bursts.column("dm"), dm) - halo
    if model.uses_redshifts:
        dm = np.where(bursts.column("redshift") > 0, np.nan, dm)
    if not (dm > _SURELY_REACHED * end).any():
        return []
    reach = float(mean_dm_range(model, np.array([float(end)]))[1][0])
    if not (far := np.flatnonzero(dm > reach)).size:
        return []
    names = listing([f"{bursts['name'][i]} ({dm[i]:.0f})" for i in far])
    return [
        f"These extragalactic DMs lie beyond what the model can reach, {reach:.0f} at its "
        f"greatest redshift of {end:g}, so only a rare host or sight line explains them: {names}. "
        "Check them, or raise redshift.max."
    ]
