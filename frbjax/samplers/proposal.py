"""What importance sampling draws from: a fitted mixture, with heavier tails and some of the prior."""

import dataclasses
import functools

import numpy as np
from scipy.special import gammaincinv, gammaln, ndtri, softmax
from scipy.stats import qmc

from frbjax.samplers.mixture import Mixture

# The tails are Student's, with so many degrees of freedom, and so much wider than their Gaussians.
_DEGREES, _TAIL_WIDTH = 4.0, 1.35
# The Gaussians are widened by this share over the root of the dimensions, which costs few draws.
_MARGIN = 0.12
# Of the tails' draws, this share is from the whole prior, where they may find a missed peak.
_PRIOR_SHARE = 0.08


@dataclasses.dataclass(frozen=True)
class Proposal:
    """A normalised density. `tail_share` of its draws find what the Gaussians miss."""

    mixture: Mixture
    tail_share: float

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """From a scrambled Sobol sequence, which covers the density more evenly than chance."""
        parts, size = self._parts, self.mixture.means.shape[1]
        unit = qmc.Sobol(size + 2, rng=rng).random_base2((count - 1).bit_length())[:count]
        # From the middle of its cell, so that none is 0.
        unit += 2.0**-31
        edges = np.cumsum(self._shares)
        in_tail, part = np.divmod(np.searchsorted(edges, unit[:, 0] * edges[-1]), len(parts))
        chi_squared = 2 * gammaincinv(_DEGREES / 2, unit[:, 1])
        widths = np.where(in_tail, _TAIL_WIDTH * np.sqrt(_DEGREES / chi_squared), self._margin)
        offsets = np.einsum("nij,nj->ni", np.linalg.inv(parts.whiteners)[part], ndtri(unit[:, 2:]))
        return parts.means[part] + widths[:, None] * offsets

    def log_density(self, positions: np.ndarray) -> np.ndarray:
        size = positions.shape[1]
        squares = np.sum(self._parts.deviates(positions) ** 2, axis=1)
        core = -squares[:-1] / (2 * self._margin**2) - size * np.log(self._margin)
        tail = gammaln((_DEGREES + size) / 2) - gammaln(_DEGREES / 2)
        tail -= size * np.log(_TAIL_WIDTH * np.sqrt(_DEGREES / 2))
        tail = tail - (_DEGREES + size) / 2 * np.log1p(squares / (_DEGREES * _TAIL_WIDTH**2))
        heights = self._shares * np.exp(self._parts.log_heights - self._parts.log_heights.max())
        # No Gaussian is far above its own tail, so the highest tail can serve as the unit.
        unit = tail.max(axis=0)
        total = heights[0, :-1] @ np.exp(core - unit) + heights[1] @ np.exp(tail - unit)
        return np.log(total) + unit + self._parts.log_heights.max()

    @functools.cached_property
    def _parts(self) -> Mixture:
        """The mixture, and then the prior."""
        mixture, size = self.mixture, self.mixture.means.shape[1]
        return Mixture(
            np.append(mixture.log_masses, -np.inf),
            np.vstack([mixture.means, np.zeros(size)]),
            np.concatenate([mixture.whiteners, _TAIL_WIDTH * np.eye(size)[None]]),
        )

    @functools.cached_property
    def _shares(self) -> np.ndarray:
        """As [Gaussian or tail, part]. A slight component marks a frontier, so its tail gets more."""
        tails = (1 - _PRIOR_SHARE) * softmax(self._parts.log_masses / 2)
        tails[-1] = _PRIOR_SHARE
        cores = softmax(self._parts.log_masses)
        return np.array([(1 - self.tail_share) * cores, self.tail_share * tails])

    @property
    def _margin(self) -> float:
        return 1 + _MARGIN / np.sqrt(self.mixture.means.shape[1])
