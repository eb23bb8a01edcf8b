"""The effective size of a nested sampler's draws, each of which is found by moving an earlier one.

Kish's formula takes them to be independent. Here relatives are counted together instead, so
whatever the moves failed to forget, such as the peak that they started on, lowers the count.
"""

from collections.abc import Hashable, Sequence

import numpy as np

from frbjax.samplers.diagnostics import clustered_ess, kish_ess

# The posterior's bulk begins where the points that have died hold this share of it.
_BEFORE_BULK = 0.02


def parents_of(own: Sequence[Hashable], parents: Sequence[Hashable]) -> np.ndarray:
    """The index of each point's parent, from their labels. A first point's is its own."""
    index = {label: i for i, label in enumerate(own)}
    return np.array([index.get(label, i) for i, label in enumerate(parents)])


def lineage_ess(
    points: np.ndarray, chosen: np.ndarray, weights: np.ndarray, parents: np.ndarray
) -> np.ndarray:
    """For each parameter. `points` are the `chosen` ones; the rest is in order of death."""
    bulk = int(np.searchsorted(np.cumsum(weights), _BEFORE_BULK * weights.sum()))
    ess = np.minimum(clustered_ess(points, chosen), kish_ess(np.bincount(chosen)))
    for first in (bulk, bulk // 2, 0):
        # Families descend from the points that were alive when the one at `first` died.
        roots = np.where(parents >= first, parents, np.arange(len(parents)))
        for _ in range(len(parents).bit_length()):
            roots = roots[roots]
        # Few families give a noisy estimate, which counts only by what exceeds its error.
        noise = np.sqrt(2 / kish_ess(np.bincount(roots[chosen])))
        if noise < 1:
            ess = np.minimum(ess, clustered_ess(points, roots[chosen]) * (1 + noise))
    return ess
