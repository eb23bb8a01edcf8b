"""Whether a run of either nested sampler can be believed."""

from collections.abc import Sequence

import numpy as np

from frbjax.samplers.run import too_few_draws

# A plateau that holds this share of the live points adds 0.04 to ln Z.
_MOST_TIED = 0.25


def failures(
    names: Sequence[str],
    ess: np.ndarray,
    log_likes: np.ndarray,
    live_points: int,
    *,
    finished: bool,
) -> tuple[str, ...]:
    """`finished` says whether it went on until the live points held little of the evidence."""
    found = []
    if np.unique(log_likes, return_counts=True)[1].max() > _MOST_TIED * live_points:
        found.append(
            "Nested sampling met a plateau of the likelihood, which inflates ln Z. Use float64, "
            "or the importance sampler."
        )
    elif not finished:
        found.append(
            "Nested sampling stopped before the evidence converged. Narrow the priors, or use the "
            "importance sampler."
        )
    if few := too_few_draws(names, ess):
        found.append(f"The run is too short: {few}. Raise live_points above {live_points}.")
    return tuple(found)
