"""The paper's double Gaussian, as a density in log10 DM, and fitted to draws."""

import math
from typing import Any

import numpy as np
from scipy import optimize, stats

from frbjax.numerics.special import LN10
from frbjax.parts import DoubleGaussianHost

# In dex: a sixth of the narrowest width in the paper's Table 2.
_BIN = 0.05


def histogram(log10_dm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Bin centres, and the probability per dex in each."""
    low, high = np.quantile(log10_dm, [1e-4, 1 - 1e-4])
    counts, edges = np.histogram(log10_dm, np.arange(low - 0.5, high + 0.5, _BIN))
    return edges[:-1] + _BIN / 2, counts / (len(log10_dm) * _BIN)


def per_dex(host: DoubleGaussianHost, log10_dm: np.ndarray) -> np.ndarray:
    """The probability per dex at z = 0."""
    return np.sum([w * stats.norm.pdf(log10_dm, m, s) for w, m, s in host.components()], axis=0)


def below(host: DoubleGaussianHost, log10_dm: Any) -> Any:
    """P(log10 DM_host < `log10_dm`) at z = 0."""
    return sum(w * stats.norm.cdf(log10_dm, m, s) for w, m, s in host.components())


def quantile(host: DoubleGaussianHost, level: float) -> float:
    """The inverse of `below`."""
    return float(optimize.brentq(lambda x: below(host, x) - level, -30, 30))


def fit(log10_dm: np.ndarray) -> DoubleGaussianHost:
    """Least squares on the cumulative distribution, which keeps the quantiles."""
    levels = np.linspace(0.005, 0.995, 199)
    points = np.quantile(log10_dm, levels)
    low, median, high = np.quantile(log10_dm, [0.16, 0.5, 0.84])
    width = max((high - low) / 2, _BIN)

    def residuals(terms: np.ndarray) -> np.ndarray:
        return below(_host(terms), points) - levels

    bounds = ([0.001, -5, _BIN / 2, -5, _BIN / 2], [0.999, 8, 3, 8, 3])
    starts = [(0.5, median, 0.7 * width, median + k * width, 1.3 * width) for k in (-1, 0, 1)]
    fits = [optimize.least_squares(residuals, np.clip(x, *bounds), bounds=bounds) for x in starts]
    return _host(min(fits, key=lambda each: each.cost).x)


def _host(terms: np.ndarray) -> DoubleGaussianHost:
    """From one weight, and two means and standard deviations of log10 DM."""
    weights, means, sigmas = np.array([terms[0], 1 - terms[0]]), terms[1::2], terms[2::2]
    centres = means - LN10 * sigmas**2
    area = (
        sigmas * math.sqrt(2 * math.pi) * LN10 * np.exp(LN10 * centres + (LN10 * sigmas) ** 2 / 2)
    )
    return DoubleGaussianHost(
        amplitudes=tuple(weights / area),
        centres=tuple(centres),
        widths=tuple(sigmas * math.sqrt(2)),
    )
