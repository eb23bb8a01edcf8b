"""Simulation-based calibration (Talts et al. 2018): do the credible intervals cover?

Each mock catalogue is drawn at a point of the prior, and fitted on the exact grid. If simulator
and likelihood agree, the posterior probability below the true value is uniform over the mocks.
"""

import dataclasses
from typing import Any

import jax
import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from frbjax.catalogue.catalogue import Catalogue
from frbjax.catalogue.columns import MOST_ROWS
from frbjax.errors import InputError
from frbjax.factors.surveys import complete_model
from frbjax.likelihood.free import FreeLikelihood
from frbjax.limits import MOST_MOCKS, check_count
from frbjax.parts import Model
from frbjax.parts.fields import Drawn
from frbjax.parts.parameters import free_parameters, with_parameters
from frbjax.parts.quantity import QUANTITY_OF
from frbjax.plots import style
from frbjax.progress import Progress, silent
from frbjax.samplers import evaluation, grid
from frbjax.samplers.choice import check_seed
from frbjax.samplers.problem import Problem
from frbjax.samplers.target import Target
from frbjax.simulation.mock import simulate

__all__ = ["Calibration", "calibrate"]

# The cells crowd on the posterior, so these fix a rank better than some hundreds of mocks can test.
_CELLS = 32
_BINS = 10
# With three parameters, a sound model fails once in 70 runs.
_LEAST_P_VALUE = 0.005


@dataclasses.dataclass(frozen=True, eq=False)
class Calibration:
    """For each free parameter, the posterior probability below its true value in each mock."""

    ranks: dict[str, np.ndarray]
    observable: str

    def __repr__(self) -> str:
        return f"<Calibration of {', '.join(self.ranks)}: {'passed' if self.passed else 'FAILED'}>"

    @property
    def p_values(self) -> dict[str, float]:
        """Of the Kolmogorov–Smirnov test of uniformity."""
        return {name: float(stats.kstest(x, "uniform").pvalue) for name, x in self.ranks.items()}

    @property
    def passed(self) -> bool:
        """Whether every p-value is above 0.005."""
        return min(self.p_values.values()) > _LEAST_P_VALUE

    def coverage(self, level: float) -> dict[str, float]:
        """The share of mocks whose central interval of this probability holds the truth."""
        return {name: float(np.mean(abs(x - 0.5) < level / 2)) for name, x in self.ranks.items()}

    def summary(self) -> dict[str, Any]:
        """The tests, the coverage and the ranks."""
        return {
            "passed": self.passed,
            "p_values": self.p_values,
            "coverage_68": self.coverage(0.68),
            "coverage_95": self.coverage(0.95),
            "ranks": self.ranks,
        }

    def figure(self) -> Figure:
        """A histogram of each parameter's ranks, with the range that chance allows a bin."""
        figure, panels = style.panels(1, len(self.ranks))
        for axes, (name, ranks) in zip(panels, self.ranks.items(), strict=True):
            low, high = stats.binom.interval(0.95, len(ranks), 1 / _BINS)
            axes.axhspan(low, high, color=style.OUTER, lw=0, label="Uniform, 95%")
            counts, edges = np.histogram(ranks, _BINS, range=(0, 1))
            axes.stairs(counts, edges, color=style.INK, label=f"p = {self.p_values[name]:.2g}")
            axes.set(xlim=(0, 1), ylim=(0, 1.4 * max(high, counts.max())), ylabel="Mocks")
            axes.set_xlabel("Posterior probability below the truth")
            axes.set_title(
                style.parameter_label(name, QUANTITY_OF[self.observable]), size=style.LABEL_SIZE
            )
            style.legend(axes, "upper center")
        return figure


def calibrate(
    model: Model | None = None,
    *,
    mocks: int = 300,
    n: int = 33,
    threshold: float = 0.3,
    fitted_threshold: float | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> Calibration:
    """Calibrate a model of up to three free parameters.

    Args:
        model: With the priors to draw from. The paper's by default.
        mocks: How many catalogues.
        n: The bursts in each.
        threshold: Their detection threshold, in the observable's unit.
        fitted_threshold: A lower threshold to give the likelihood, to see what that error does.
    """
    model = model or Model()
    if not model.has_population:
        raise InputError(
            "Calibration draws bursts above a threshold, so it needs a brightness, "
            'not observable = "none".'
        )
    if model.repeaters is not None:
        raise InputError(
            "Calibration draws bursts above one threshold, with no drift scan, so it cannot test "
            "[repeaters]. Leave that out, or fit the mocks of `frbjax simulate`."
        )
    fitted = threshold if fitted_threshold is None else fitted_threshold
    if mocks < 50:
        raise InputError(f"Calibration needs at least 50 mocks to detect anything, not {mocks}.")
    check_count("mocks", mocks, 50, MOST_MOCKS)
    check_count("n", n, 1, MOST_ROWS)
    check_seed(seed)
    if not 0 < fitted <= threshold:
        raise InputError("The thresholds must be positive, and the fitted one not the higher.")
    names, rng = list(free_parameters(model)), np.random.default_rng(seed)
    if not names:
        raise InputError(
            "Every parameter is fixed, so there is nothing to calibrate. Give one a prior."
        )
    unit = rng.uniform(size=(mocks, len(names)))
    ranks = np.empty_like(unit)
    with jax.enable_x64(True):
        any_burst = Catalogue({"dm_extragalactic": [1e3], model.observable: 1, "threshold": 1})
        truths = evaluation.from_unit(_target(any_burst, model), unit)
        for i, truth in enumerate(truths.tolist()):
            progress("Calibrating", i, mocks)
            source = with_parameters(model, dict(zip(names, map(Drawn, truth), strict=True)))
            mock = simulate(source, n, threshold=threshold, seed=int(rng.integers(2**62)))
            columns = {name: mock[name] for name in ("dm_extragalactic", model.observable)}
            target = _target(Catalogue({**columns, "threshold": fitted}), model)
            posterior = grid.integrate(Problem(target, seed), _CELLS)[-1]
            ranks[i] = [
                np.interp(value, posterior.edges[axis], posterior.cumulative(axis))
                for axis, value in enumerate(unit[i])
            ]
    return Calibration(dict(zip(names, ranks.T, strict=True)), model.observable)


def _target(bursts: Catalogue, model: Model) -> Target:
    """Without a `Posterior`'s checks, since a wrong threshold is the point of one test."""
    model = complete_model(bursts, model)
    return Target.of(FreeLikelihood.of(bursts, model, 1.0, None), free_parameters(model))
