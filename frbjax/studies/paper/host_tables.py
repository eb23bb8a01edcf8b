"""Table 2, and the argument against hosts that are luminous in Hα."""

import math

import numpy as np

from frbjax.inputs.bundled import luo2018
from frbjax.parts import DoubleGaussianHost
from frbjax.parts.lognormal_hosts import PAPER_HOSTS
from frbjax.progress import Progress
from frbjax.studies.hosts import Assumptions, double_gaussian, simulate_hosts
from frbjax.studies.paper.report import Section, beside, table

# In cm⁻³: the mean over the stars, and the range from Hα.
_PUBLISHED_DENSITIES = {"Milky Way": (0.04, 0.014, 0.066), "M87": (0.05, 0.009, 0.042)}
_GREATEST_DM = 2750.0
_PUBLISHED_CHANCES = (0.35, 8e-16)


def table_2(seed: int, progress: Progress) -> Section:
    """The host-galaxy Monte Carlo."""
    study = simulate_hosts(seed=seed)
    ensembles = study.summary["ensembles"]
    quantiles = [
        [name, *map(beside, row["published_log10_dm"], row["log10_dm"])]
        for name, row in ensembles.items()
    ]
    terms = [[name, *_terms(name, host)] for name, host in study.hosts.items()]
    densities = [
        [name, *(beside(*pair, ".3f") for pair in zip(published, ours, strict=True))]
        for name, published in _PUBLISHED_DENSITIES.items()
        for row in [study.summary["electron_densities"][name]]
        for ours in [(row["over_stars"], *row["from_halpha"])]
    ]
    assumptions = [
        [f"`{name}`", f"{getattr(study.assumptions, name):g}", reason]
        for name, reason in Assumptions.reasons().items()
    ]
    gap = max(abs(row["log10_dm"][1] - row["published_log10_dm"][1]) for row in ensembles.values())
    return Section(
        "Table 2: host galaxies",
        f"The six medians of log10 DM are within {gap:.2f} dex of the published fits'.",
        [
            table(["log10 DM", "16%", "50%", "84%"], quantiles),
            "The two terms of a fit trade off against each other, so compare the quantiles above, "
            "not the terms. They are ordered by b. The published amplitudes are not normalised.",
            table(["Fit", "a₁ × 10³", "b₁", "c₁", "a₂ × 10³", "b₂", "c₂"], terms),
            table(
                ["⟨n_e⟩, cm⁻³", "Over the stars", "Hα, filling 0.01", "Hα, filling 0.1"], densities
            ),
            "The published range for M87 is what its formula gives for filling factors 0.1 to 1.",
            table(["Assumption", "Value", "Reason"], assumptions),
        ],
        study.summary,
        study.figures(),
    )


def _terms(name: str, host: DoubleGaussianHost) -> list[str]:
    def ordered(terms: tuple) -> np.ndarray:
        return np.array(sorted(zip(*terms, strict=True), key=lambda x: x[1])) * [1e3, 1, 1]

    published, ours = (
        ordered(PAPER_HOSTS[name]),
        ordered((host.amplitudes, host.centres, host.widths)),
    )
    return list(map(beside, published.flat, ours.flat))


def lheg_exclusion(seed: int, progress: Progress) -> Section:
    """The chance that hosts luminous in Hα give only DMs as low as those seen."""
    one = double_gaussian.below(DoubleGaussianHost.named("lheg"), math.log10(_GREATEST_DM))
    count = len(luo2018())
    rows = [
        ["One burst", beside(_PUBLISHED_CHANCES[0], one, ".3f")],
        [f"All {count}", beside(_PUBLISHED_CHANCES[1], one**count, ".1e")],
    ]
    return Section(
        "The LHEG exclusion",
        f"Table 2's LHEG fit puts {one:.1%} of host DMs under {_GREATEST_DM:g} pc cm⁻³, and all "
        f"{count} there with a chance of {one**count:.1e}.",
        [table(["Chance", "Value"], rows)],
        {"one_burst": one, "all_bursts": one**count},
    )
