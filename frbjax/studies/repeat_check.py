"""Whether a drift scan's sources repeat as often as a fit says, and at the DMs that it says."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from frbjax.plots import style
from frbjax.studies.checks import SurveyCheck, without_noise

TOGETHER = "all drift scans"
CLASSES = ("once", "twice", "more")
_KEYS = ("dm", "n_bursts")
# These leave a hundred beyond each edge of a 95% range.
_REPLICAS = 4000


@dataclasses.dataclass(frozen=True, eq=False)
class RepeatCheck:
    """The sources of one drift scan or of several, beside those that the posterior predicts.

    Attributes:
        observed: How many were seen once, twice and more often.
        replicas: The same in catalogues of the same size, as [catalogue, class].
        observed_dms: The extragalactic DMs of those seen once, and of the repeaters.
        predicted_dms: For the same two kinds, rising DMs, and the share that lies under each.
    """

    observed: np.ndarray
    replicas: np.ndarray
    observed_dms: tuple[np.ndarray, ...]
    predicted_dms: tuple[tuple[np.ndarray, np.ndarray], ...]

    @classmethod
    def of(cls, surveys: Sequence[SurveyCheck]) -> "RepeatCheck":
        """Each survey counts by its number of sources."""
        rng = np.random.default_rng(0)
        seen, drawn = (
            {key: np.concatenate([getattr(x, side)[key].ravel() for x in surveys]) for key in _KEYS}
            for side in ("observed", "predicted")
        )
        sizes = [(x.observed["dm"].size, x.predicted["dm"].size) for x in surveys]
        weights = np.concatenate([np.full(size, count / size) for count, size in sizes])
        kinds = (drawn["n_bursts"] == 1, drawn["n_bursts"] > 1)
        return cls(
            observed=_in_classes(seen["n_bursts"]).sum(axis=0),
            replicas=np.sum([_replicas(x, rng) for x in surveys], axis=0),
            observed_dms=(seen["dm"][seen["n_bursts"] == 1], seen["dm"][seen["n_bursts"] > 1]),
            predicted_dms=tuple(_cumulative(drawn["dm"][x], weights[x]) for x in kinds),
        )

    def summary(self) -> dict[str, Any]:
        """The counts with their 95% ranges; and of the repeaters' DMs, the median and a KS test."""
        low, high = np.quantile(self.replicas, [0.025, 0.975], axis=0, method="inverted_cdf")
        columns = zip(self.observed, self.replicas.mean(axis=0), low, high, strict=True)
        keys = ("observed", "expected", "low", "high")
        found: dict[str, Any] = {
            name: dict(zip(keys, map(np.generic.item, row), strict=True))
            for name, row in zip(CLASSES, columns, strict=True)
        }
        kinds = zip(("others", "repeaters"), self.observed_dms, self.predicted_dms, strict=True)
        for kind, seen, (dms, shares) in kinds:
            found[f"dm_of_{kind}"] = {
                "observed": float(np.median(seen)) if len(seen) else None,
                "expected": float(np.interp(0.5, shares, dms)) if len(dms) else None,
                "p_value": _p_value(seen, dms, shares),
            }
        return found

    def draw(self, counts: Axes, dms: Axes) -> None:
        """The counts on the first axes, and the DMs on the second."""
        low, high = np.quantile(self.replicas, [0.025, 0.975], axis=0)
        places, mean = np.arange(len(CLASSES)), self.replicas.mean(axis=0)
        counts.bar(places, high - low, 0.5, low, color=style.OUTER, label="95% of catalogues")
        counts.plot(places, mean, "_", color=style.ACCENT, ms=22, label="Predicted")
        counts.plot(places, self.observed, "o", color=style.INK, label="Observed", clip_on=False)
        counts.set_yscale("symlog", linthresh=2, linscale=0.5)
        counts.yaxis.set_major_formatter("{x:g}")
        counts.set_xticks(
            places, [f"{x}\n({n})" for x, n in zip(CLASSES, self.observed, strict=True)]
        )
        top = 3 * max(high.max(), self.observed.max())
        counts.set(xlabel="Times seen (observed)", ylabel="Sources", ylim=(0, top))
        style.legend(counts, "upper right")
        looks = (("Seen once", style.INK), ("Repeaters", style.ACCENT))
        for (label, colour), seen, curve in zip(
            looks, self.observed_dms, self.predicted_dms, strict=True
        ):
            dms.plot(*curve, "--", color=colour, linewidth=1)
            steps = np.pad(np.sort(seen), (1, 0)), np.linspace(0, 1, len(seen) + 1)
            dms.step(*steps, where="post", color=colour, label=f"{label} ({len(seen)})")
        dms.plot([], [], "--", color=style.GUIDE, linewidth=1, label="Predicted")
        most = 1.05 * np.concatenate(self.observed_dms).max()
        dms.set(xlim=(0, most), ylim=(0, 1.02), xlabel=style.DM_LABEL, ylabel="Share below")
        style.legend(dms, "lower right")


def repeat_checks(checks: Mapping[str, Any]) -> dict[str, RepeatCheck]:
    """One for each drift scan among the results of `check`, after one for all if there are more."""
    scans = {
        name: [each]
        for name, each in checks.items()
        if isinstance(each, SurveyCheck) and "n_bursts" in each.observed
    }
    together = {TOGETHER: [x for (x,) in scans.values()]} if len(scans) > 1 else {}
    return {name: RepeatCheck.of(surveys) for name, surveys in (together | scans).items()}


def repeat_figure(checks: Mapping[str, RepeatCheck]) -> Figure:
    """A row for each."""
    figure, panels = style.panels(len(checks), 2, (3.8, 3.0))
    for (name, each), row in zip(checks.items(), panels.reshape(-1, 2), strict=True):
        each.draw(*row)
        for axes in row:
            axes.set_title(style.plain(name), size=style.LABEL_SIZE)
    return figure


def _in_classes(counts: np.ndarray) -> np.ndarray:
    return np.stack([counts == 1, counts == 2, counts > 2], axis=-1)


def _replicas(survey: SurveyCheck, rng: np.random.Generator) -> np.ndarray:
    drawn = survey.predicted["n_bursts"]
    shares = without_noise(_in_classes(drawn).mean(axis=1), drawn.shape[1])
    shares /= shares.sum(axis=1, keepdims=True)
    return rng.multinomial(len(survey.observed["dm"]), shares[np.arange(_REPLICAS) % len(shares)])


def _cumulative(dms: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    order = np.argsort(dms)
    return dms[order], np.cumsum(weights[order]) / max(weights.sum(), 1e-300)


def _p_value(seen: np.ndarray, dms: np.ndarray, shares: np.ndarray) -> float | None:
    if not (len(seen) and len(dms)):
        return None
    return float(stats.kstest(np.interp(seen, dms, shares, left=0), "uniform").pvalue)
