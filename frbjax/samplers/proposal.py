"""What importance sampling draws from: a mixture, with heavier tails and some of the prior."""

import dataclasses
import functools

import numpy as np
from scipy.special import gammaincinv, gammaln, logsumexp, ndtri, softmax
from scipy.stats import qmc

from frbjax.samplers.flow import Flow
from frbjax.samplers.mixture import Mixture

# The tails are Student's, with so many degrees of freedom, and so much wider than their Gaussians.
_DEGREES, _TAIL_WIDTH = 4.0, 1.35
# The Gaussians are widened by this share over the root of the dimensions, which costs few draws.
_MARGIN = 0.12
# Of the tails' draws, these shares are from the whole prior, where they may find a missed peak, and
# from around the known peaks, where a bad fit cannot move them.
_PRIOR_SHARE, _PEAKS_SHARE = 0.08, 0.12
# In the prior's standard deviations. A badly fitted flow can throw its tail's draws to infinity.
_FARTHEST = 1e9


@dataclasses.dataclass(frozen=True)
class Proposal:
    """A normalised density. `tail_share` of its draws find what the mixture misses."""

    mixture: Mixture
    peaks: Mixture
    tail_share: float

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """From a scrambled Sobol sequence, which covers the density more evenly than chance."""
        flows, size = self._flows, self._size
        unit = qmc.Sobol(size + 2, rng=rng).random_base2((count - 1).bit_length())[:count]
        # From the middle of its cell, so that none is 0.
        unit += 2.0**-31
        edges = np.cumsum(self._shares)
        in_tail, part = np.divmod(np.searchsorted(edges, unit[:, 0] * edges[-1]), len(flows))
        chi_squared = 2 * gammaincinv(_DEGREES / 2, unit[:, 1])
        widths = np.where(in_tail, _TAIL_WIDTH * np.sqrt(_DEGREES / chi_squared), self._margin)
        positions = widths[:, None] * ndtri(unit[:, 2:])
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            for i in np.unique(part):
                positions[part == i] = flows[i].positions(positions[part == i].T)
        return np.clip(np.nan_to_num(positions, nan=_FARTHEST), -_FARTHEST, _FARTHEST)

    def log_density(self, positions: np.ndarray) -> np.ndarray:
        terms = [
            flow.log_density(positions, functools.partial(self._radial, *shares))
            for flow, shares in zip(self._flows, self._shares.T, strict=True)
        ]
        return logsumexp(terms, axis=0)

    def _radial(self, core_share: float, tail_share: float, squares: np.ndarray) -> np.ndarray:
        size = self._size
        core = -squares / (2 * self._margin**2) - size * np.log(self._margin)
        tail = gammaln((_DEGREES + size) / 2) - gammaln(_DEGREES / 2)
        tail -= size * np.log(_TAIL_WIDTH * np.sqrt(_DEGREES / 2))
        tail -= (_DEGREES + size) / 2 * np.log1p(squares / _DEGREES / _TAIL_WIDTH**2)
        # No Gaussian is far above its own tail.
        return tail + np.log(tail_share + core_share * np.exp(core - tail))

    @functools.cached_property
    def _flows(self) -> tuple[Flow, ...]:
        prior = Flow.gaussian(np.zeros(self._size), np.eye(self._size) / _TAIL_WIDTH**2)
        return *self.mixture.flows, *self.peaks.flows, prior

    @functools.cached_property
    def _shares(self) -> np.ndarray:
        """As [Gaussian or tail, flow]. A slight flow marks a frontier, so its tail gets more."""
        fitted, peaks = (softmax(each.log_masses / 2) for each in (self.mixture, self.peaks))
        tails = [*(1 - _PRIOR_SHARE - _PEAKS_SHARE) * fitted, *_PEAKS_SHARE * peaks, _PRIOR_SHARE]
        cores = np.pad(softmax(self.mixture.log_masses), (0, len(peaks) + 1))
        return np.array([(1 - self.tail_share) * cores, self.tail_share * np.array(tails)])

    @property
    def _size(self) -> int:
        return len(self.mixture.flows[0].order)

    @property
    def _margin(self) -> float:
        return 1 + _MARGIN / np.sqrt(self._size)
