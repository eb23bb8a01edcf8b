"""What the samplers of one fit share: the target, its compiled forms, and a first look at it."""

import dataclasses
import functools

import jax
import numpy as np

from frbjax.errors import InputError
from frbjax.samplers import peaks
from frbjax.samplers.checkpoint import Checkpoints
from frbjax.samplers.evaluation import Evaluator, from_unit
from frbjax.samplers.priors import has_quantiles
from frbjax.samplers.target import Target
from frbjax.samplers.unbounded import Unbounded

# From here a call takes some tenths of a millisecond even as a matrix product, so runs are shorter.
_MANY_TERMS = 1000
# Draws of the prior at which the likelihood is tried, in about half a second.
_DRAWS, _SLOW_DRAWS = 2048, 128


class Problem:
    """A target, in the precision and on the device that are in use when this is made."""

    def __init__(self, target: Target, seed: int, checkpoints: Checkpoints | None = None) -> None:
        self.target, self.seed = target, seed
        self.checkpoints = checkpoints or Checkpoints()
        self.evaluator = Evaluator(target.likelihood, len(target.names))

    @property
    def is_slow(self) -> bool:
        """Whether a call takes so long that runs should be shorter."""
        return self.target.likelihood.costly or self.target.likelihood.n_terms > _MANY_TERMS

    def check_possible(self) -> None:
        """Refuse a likelihood that is zero wherever it is tried."""
        if not len(self.prior_draws):
            raise InputError(
                f"The likelihood is zero at all of {_DRAWS} draws from the prior. A fixed value or "
                "a prior rules out some of the data. `frbjax loglike` shows which bursts. Often "
                "log10_l0 is too high."
            )

    @functools.cached_property
    def prior_draws(self) -> np.ndarray:
        """Draws of the prior at which the likelihood is not zero, the likeliest first."""
        draws, count = self._all_prior_draws, _SLOW_DRAWS if self.is_slow else _DRAWS
        values = self.evaluator.log_likes(draws[:count])
        # A wall may leave only a corner of the prior.
        while np.isfinite(values).sum() < count // 16 and len(values) < len(draws):
            values = np.append(values, self.evaluator.log_likes(draws[len(values) :][:count]))
        possible = np.flatnonzero(np.isfinite(values))
        return draws[possible[np.argsort(-values[possible], kind="stable")]]

    @functools.cached_property
    def unbounded(self) -> Unbounded:
        """The posterior in coordinates that have no ends."""
        return Unbounded(self.target, self.evaluator, self._all_prior_draws)

    @functools.cached_property
    def landscape(self) -> peaks.Landscape:
        """Its peaks, from many starts."""
        starts = self.unbounded.positions(self.prior_draws)
        return peaks.explore(self.unbounded, starts, thorough=not self.is_slow)

    def end_at(self, index: int, high: float) -> None:
        """Lower a parameter's upper end to a wall of the likelihood, before any sampler runs."""
        ends = self.target.high.copy()
        ends[index] = high
        self.target = dataclasses.replace(self.target, high=ends)
        vars(self).pop("unbounded", None)

    @functools.cached_property
    def _all_prior_draws(self) -> np.ndarray:
        with jax.enable_x64(True):
            # Quantiles compile in a tenth of the time that JAX's random numbers do.
            if all(map(has_quantiles, self.target.priors)):
                shape = (_DRAWS, len(self.target.names))
                return from_unit(self.target, np.random.default_rng(self.seed).uniform(size=shape))
            return np.asarray(_prior_draws(self.target.priors, self.seed))


@jax.jit
def _prior_draws(priors: tuple, seed: jax.Array) -> jax.Array:
    keys = jax.random.split(jax.random.key(seed), len(priors))
    columns = [prior.sample(keys[i], (_DRAWS,)) for i, prior in enumerate(priors)]
    return jax.numpy.stack(columns, axis=-1)
