"""Awkward posteriors whose evidence and moments are known exactly, all under uniform priors."""

import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import norm
from numpyro import distributions

from frbjax.numerics.tree import Tree, static
from frbjax.samplers.problem import Problem
from frbjax.samplers.target import Target

HALF_WIDTH = 20.0


class Toy(Tree):
    """A likelihood that is a normalised density, with nearly all its mass inside the prior."""

    function: object = static()
    n_terms: int = static()
    costly = is_split = False
    bytes_per_point = 1000

    def __call__(self, point):
        return self.function(point)

    def with_terms(self, point):
        return self(point), self(point)[None]


def correlated(x):
    return norm.logpdf(x[0], 1, 0.5) + norm.logpdf(x[1:], 0.95 * x[:-1], 0.1).sum()


def ridge(x):
    return (
        norm.logpdf(x[0])
        + norm.logpdf(x[1], 0.7 * x[0] ** 2 - 5, 0.2)
        + norm.logpdf(x[2:], 0, 0.3).sum()
    )


def two_peaks(x):
    wide, narrow = norm.logpdf(x, 4, 1.0).sum(), norm.logpdf(x, -4, 0.6).sum()
    return jnp.logaddexp(np.log(0.85) + wide, np.log(0.15) + narrow)


def wall(x):
    """Half of a Gaussian, cut along a diagonal."""
    return jnp.where(x[0] + x[1] > 0, np.log(2) + norm.logpdf(x).sum(), -jnp.inf)


def funnel(x):
    return norm.logpdf(x[0]) + norm.logpdf(x[1:], 0, 0.3 * jnp.exp(x[0] / 2)).sum()


def skewed(x):
    """Gumbel's distribution along each axis."""
    return jnp.sum(-x - jnp.exp(-x))


# Each with its dimensions, and the mean and deviation of its first parameter.
TOYS = {
    "correlated": (correlated, 15, 1.0, 0.5),
    "ridge": (ridge, 6, 0.0, 1.0),
    "two_peaks": (two_peaks, 4, 2.8, np.sqrt(0.85 + 0.15 * 0.36 + 64 * 0.85 * 0.15)),
    "wall": (wall, 5, 1 / np.sqrt(np.pi), np.sqrt(1 - 1 / np.pi)),
    "funnel": (funnel, 6, 0.0, 1.0),
    "skewed": (skewed, 10, np.euler_gamma, np.pi / np.sqrt(6)),
}


def problem(name, seed, *, slow=False):
    """`slow` has it treated as a likelihood whose calls are dear."""
    function, size, *_ = TOYS[name]
    priors = {f"x{i}": distributions.Uniform(-HALF_WIDTH, HALF_WIDTH) for i in range(size)}
    return Problem(Target.of(Toy(function=function, n_terms=2**19 if slow else 1), priors), seed)


def log_evidence(name):
    return -TOYS[name][1] * np.log(2 * HALF_WIDTH)
