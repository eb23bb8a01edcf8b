"""The DM–z relation alone, with no population and no survey: f = ∫ Z p(DM | z) dz / ∫ Z dz."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import log_ndtr

from frbjax.catalogue.catalogue import Catalogue
from frbjax.factors.dispersion import Dispersion, dispersion_of
from frbjax.factors.measurement import Measurements, measure
from frbjax.likelihood import integral, memory
from frbjax.likelihood.resolution import check_resolution, dm_nodes_alone, usual_dm_nodes
from frbjax.likelihood.uncertain_plan import Group, Sizes, grouped
from frbjax.numerics.batching import map_in_batches
from frbjax.numerics.special import log_weighted_sum
from frbjax.numerics.tree import Tree, static
from frbjax.parts import Model
from frbjax.parts.redshift import FIRST_STARS

# So many nodes of the convolution at a time take some hundreds of MB, with their gradient.
_NODES_AT_ONCE = 2**19
# A burst that the Milky Way leaves no DM is given this much, so that its unused term stays finite.
_STAND_IN_DM = 100.0


class RelationPlan(Tree):
    """Localised bursts, in groups with an exact redshift and groups with an error.

    Attributes:
        order: Where each of the catalogue's bursts is, among those of the groups.
    """

    groups: tuple[Group, ...]
    order: np.ndarray
    dm_nodes: int = static()

    @classmethod
    def of(cls, bursts: Catalogue, model: Model, resolution: float) -> "RelationPlan":
        """For checked bursts and a completed model, whose parameters may be priors."""
        check_resolution(resolution)
        measured = measure(bursts, model)
        measured = measured._replace(doubts=measured.all_doubts)
        has_error = measured.doubts.redshift_error > 0
        groups = [
            x
            for each in (~has_error, has_error)
            for x in grouped(measured, each, model, resolution)
        ]
        return cls(
            groups=tuple(groups),
            order=np.argsort(np.concatenate([group.index for group in groups])),
            dm_nodes=math.ceil(resolution * usual_dm_nodes(model)),
        )

    @property
    def bytes_per_point(self) -> int:
        """An upper estimate of the memory that it takes, with its gradient."""
        nodes = (min(len(x.index) * self._nodes(x.sizes), _NODES_AT_ONCE) for x in self.groups)
        return memory.convolution_bytes(sum(nodes))

    def _nodes(self, sizes: Sizes) -> int:
        return sizes.redshifts * sizes.cost * dm_nodes_alone(self.dm_nodes, sizes.cost)


@jax.jit
def log_densities(model: Model, plan: RelationPlan) -> Array:
    """ln f for each burst."""
    dispersion = dispersion_of(model)

    def of_group(group: Group) -> Array:
        nodes = dm_nodes_alone(plan.dm_nodes, group.sizes.cost)
        return map_in_batches(
            lambda burst: _log_density(dispersion, burst, group.sizes, nodes),
            group.bursts,
            max(_NODES_AT_ONCE // plan._nodes(group.sizes), 1),
        )

    return jnp.concatenate(list(map(of_group, plan.groups)))[plan.order]


def _log_density(dispersion: Dispersion, burst: Measurements, sizes: Sizes, nodes: int) -> Array:
    doubts, dm = burst.doubts, burst.dm_extragalactic - dispersion.halo
    possible = (dm > 0) | (sizes.foreground is not None)
    dm = jnp.where(possible, dm, _STAND_IN_DM)
    z, weights = integral.host_redshifts(burst, sizes.redshifts, FIRST_STARS)
    logs = dispersion.log_observed(dm[None], z, nodes, doubts.disc, sizes.foreground)
    log_f = log_weighted_sum(logs, weights)
    if sizes.has_redshift_errors:
        log_f -= log_ndtr(burst.redshift / doubts.redshift_error)
    return jnp.where(possible, log_f, -jnp.inf)
