"""Priors as NumPyro distributions."""

from typing import Any

import jax
import numpy as np
from numpyro import distributions

from frbjax.errors import InputError
from frbjax.parts.priors import Prior


def to_distribution(name: str, prior: Any) -> distributions.Distribution:
    """The NumPyro form of the prior on parameter `name`, with float64 arguments."""
    if isinstance(prior, Prior):
        return _from_specification(prior)
    if prior.shape() != () or prior.support.is_discrete:
        raise InputError(
            f"The prior on {name} must be a continuous distribution of one number, "
            "such as numpyro.distributions.Normal(0, 1)."
        )
    return jax.tree.map(lambda leaf: np.asarray(leaf, dtype=float), prior)


def has_quantiles(prior: distributions.Distribution) -> bool:
    """Whether a prior can be mapped from the unit interval."""
    try:
        jax.eval_shape(prior.icdf, 0.5)
    except (NotImplementedError, ImportError):
        return False
    return True


def require_quantiles(name: str, prior: distributions.Distribution) -> None:
    """Refuse a prior that cannot."""
    if not has_quantiles(prior):
        raise InputError(
            f"The {type(prior).__name__} prior on {name} has no inverse CDF in NumPyro, and this "
            "sampler needs one. Use the importance or nuts sampler, or another prior."
        )


def _from_specification(prior: Prior) -> distributions.Distribution:
    arguments = [np.float64(argument) for argument in prior.arguments]
    if prior.kind == "truncated_normal":
        mean, sd, low, high = arguments
        return distributions.TruncatedNormal(mean, sd, low=low, high=high, validate_args=False)
    kinds: dict[str, Any] = {
        "uniform": distributions.Uniform,
        "normal": distributions.Normal,
        "log_uniform": distributions.LogUniform,
    }
    return kinds[prior.kind](*arguments, validate_args=False)
