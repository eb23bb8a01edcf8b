"""What every sampler returns, and resampling to equal weights."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

# Below this effective sample size, interval ends are unreliable (Vehtari et al. 2021, as
# ArviZ applies it to four chains).
MIN_ESS = 400
# With ten times that, resampling adds little to the error of a quantile.
EQUAL_WEIGHT_DRAWS = 4000


@dataclasses.dataclass(frozen=True, kw_only=True)
class Run:
    """A sampler's output. `failures` says which diagnostics failed, each with its remedy."""

    points: np.ndarray  # [chain, draw, parameter], of equal weight
    ess: np.ndarray  # [parameter]
    likelihood_calls: int = 0  # besides those that the problem's evaluator counts
    rhat: np.ndarray | None = None
    log_evidence: float | None = None
    log_evidence_error: float | None = None
    failures: tuple[str, ...] = ()
    diagnostics: dict[str, Any] = dataclasses.field(default_factory=dict)
    sample_stats: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)


def too_few_draws(names: Sequence[str], ess: np.ndarray, least: float = MIN_ESS) -> str | None:
    """A clause that names the parameter with the fewest effective draws, if they are too few."""
    if ess.min() >= least:
        return None
    name = names[int(ess.argmin())]
    return f"the effective sample size for {name} is {ess.min():.0f}, under {least:.0f}"


def resample(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """`count` indices in random order, by systematic resampling, which adds little noise."""
    cumulative = np.cumsum(weights)
    targets = (np.arange(count) + rng.uniform()) / count * cumulative[-1]
    return rng.permutation(np.searchsorted(cumulative, targets))
