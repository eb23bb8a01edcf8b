"""The model as it is stated, or with the two conventions behind the 2018 paper's numbers."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import logsumexp

from frbjax.numerics.tree import Tree
from frbjax.parts import LuminosityFunction, Model, NoBeam, Piece, Source
from frbjax.parts.beam import Beam
from frbjax.parts.fields import Value, possible_range

# Gauss's rule over the paper's beam, 0.3 dex deep, is exact to rounding with these.
_BEAM_NODES = 8


class Convention(Tree):
    """The model as it is stated."""

    def least_local_dm(self) -> Value:
        """A burst's redshift must leave this much DM for its host and source."""
        return 0.0

    def surely_least_local_dm(self) -> float:
        """The lowest that the parameters allow that to be."""
        return 0.0

    def beam_in_selection(self, beam: Beam) -> Beam:
        """The beam that dims a burst after φ has been cut at L0."""
        return beam

    def pieces(self, luminosity: LuminosityFunction) -> list[Piece]:
        """The function of which L0 is the lower end."""
        return luminosity.pieces()


class AsPublished(Convention):
    """L0 cuts the luminosity times the gain, and the source is given its whole DM."""

    beam: Beam
    source: Source

    def least_local_dm(self) -> Value:
        return self.source.max_dm

    def surely_least_local_dm(self) -> float:
        return possible_range(self.source, "max_dm")[0]

    def beam_in_selection(self, beam: Beam) -> Beam:
        return NoBeam()

    def pieces(self, luminosity: LuminosityFunction) -> list[Piece]:
        return [x._replace(log_density=self._apparent(x.log_density)) for x in luminosity.pieces()]

    def _apparent(self, log_density: Callable[[Array], Array]) -> Callable[[Array], Array]:
        losses, weights = self.beam.losses_at(jnp.zeros(()), _BEAM_NODES)

        def averaged(log10_l: Array) -> Array:
            terms = log_density(log10_l[None, :] + losses[:, None])
            return logsumexp(terms + jnp.log(weights)[:, None], axis=0)

        return averaged


def convention_of(model: Model) -> Convention:
    """The one place where a model's `as_published` chooses."""
    return AsPublished(beam=model.beam, source=model.source) if model.as_published else Convention()
