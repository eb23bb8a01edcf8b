"""How the number of sources changes with redshift."""

import math

import jax.numpy as jnp
from jax import Array

from frbjax.errors import InputError
from frbjax.numerics.lattice import HIGHEST
from frbjax.numerics.quadrature import gauss_legendre, integration_matrix
from frbjax.numerics.tables import RedshiftTable
from frbjax.numerics.tree import static
from frbjax.parts.base import Part
from frbjax.parts.cosmology import Cosmology
from frbjax.parts.fields import NOT_NEGATIVE, Range, Value, known_or, optional_effect, parameter
from frbjax.parts.kinds import PLAIN
from frbjax.parts.priors import is_prior

FIRST_STARS = 20.0
"""The redshift at which star formation begins, and so the farthest that a source can be."""

# These give the delayed history to 2e-5 for delays of 0.003 to 100 Gyr.
_DELAY_NODES = 24
# The integral looks back over this many delays, as the present expansion rate counts them. Time ran
# faster before, but stars older than that still weigh less than e⁻³⁰.
_DELAYS_BACK = 60.0
# In Gyr. It keeps a delay that is traced to zero from dividing by it, and moves ψ by under 1e-5.
_LEAST_DELAY = 1e-6


class Redshift(Part, table="redshift", kind=PLAIN):
    """The evolution ψ(z) of the rate per comoving volume, out to the redshift `max`.

        ψ = [H(z)/H(0)]^sfr_index · (1+z)^index

    H is the star-formation rate of Madau & Dickinson (2014), SFR ∝ (1+z)^2.7/(1 + ((1+z)/2.9)^5.6).
    With a delay τ it is ∫ SFR(t′) exp(−(t − t′)/τ) dt′, from z = 20 to the time t.

    To add one, subclass this and write `evolution`, or `evolution_in` if it needs the cosmology.

    Attributes:
        delay: τ, the mean time in Gyr from a star's birth to its bursts.
        time_dilation: Whether the rate is in the sources' own time, and so falls as 1/(1+z).
    """

    max: Value = parameter(default=4.0, within=Range(0, FIRST_STARS))
    sfr_index: Value = parameter(default=0.0)
    index: Value = parameter(default=0.0)
    delay: Value = optional_effect(default=0.0, within=NOT_NEGATIVE, unit="Gyr")
    time_dilation: bool = static(default=False)

    _physics = "evolution"

    def __post_init__(self) -> None:
        super().__post_init__()
        own = type(self)
        ignores_delay = (
            own.evolution is not Redshift.evolution
            and own.evolution_in is Redshift.evolution_in
            and "off_at_zero" in own.__dataclass_fields__["delay"].metadata
        )
        if ignores_delay and (is_prior(self.delay) or known_or(self.delay, 0.0) > 0):
            raise InputError(
                f"delay acts on the built-in history, which {own.__name__} replaces. "
                "Leave it out, or write evolution_in(cosmology, z)."
            )

    def evolution(self, z: Array) -> Array:
        """ψ(z), elementwise. `log10_rate` is the rate where it is 1. This form has no delay."""
        x = jnp.log(1 + z)
        return jnp.exp(self.sfr_index * _log_sfr(x) + self.index * x)

    def evolution_in(self, cosmology: Cosmology, z: Array) -> Array:
        """ψ(z) in a given universe. This is what the model calls."""
        if known_or(self.delay, 1.0) == 0 or type(self).evolution is not Redshift.evolution:
            return self.evolution(z)
        delay = (self.delay + _LEAST_DELAY) / cosmology.hubble_time
        delayed = RedshiftTable.of(lambda knots: _delayed_over_prompt(cosmology, delay, knots))
        # Nothing has formed yet at the first stars' redshift, and a power of zero has no gradient.
        ratio = jnp.maximum(delayed(z) / delayed(0.0), 1e-12)
        return self.evolution(z) * jnp.exp(self.sfr_index * jnp.log(ratio))


def _log_sfr(x: Array) -> Array:
    """ln SFR(z)/SFR(0), at x = ln(1+z)."""
    return 2.7 * x - jnp.log((2.9**5.6 + jnp.exp(5.6 * x)) / (2.9**5.6 + 1))


def _delayed_over_prompt(cosmology: Cosmology, delay: Value, z: Array) -> Array:
    """H(z)/(τ SFR(z)), for a delay τ in units of 1/H0.

    The integral runs back in u = ln((1+z′)/(1+z)), with nodes that crowd within one delay. The
    time that has passed at each is the integral of du/E through the same nodes.
    """
    x, scale = jnp.log(1 + z)[:, None], delay * cosmology.expansion(z)[:, None]
    end = jnp.clip(math.log1p(FIRST_STARS) - x, 0.0, _DELAYS_BACK * scale)
    stretch = jnp.log1p(end / scale)
    nodes, weights = gauss_legendre(_DELAY_NODES)
    back = scale * jnp.expm1(stretch * nodes[None, :])
    pace = (back + scale) * stretch / (delay * cosmology.expansion(jnp.expm1(x + back)))
    elapsed = jnp.matmul(pace, integration_matrix(_DELAY_NODES).T, precision=HIGHEST)
    formed = jnp.exp(_log_sfr(x + back) - _log_sfr(x) - elapsed)
    return jnp.matmul(pace * formed, weights, precision=HIGHEST)
