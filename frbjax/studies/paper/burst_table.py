"""Table B1: each burst's redshift, luminosity and energy."""

import numpy as np

from frbjax.inference.burst_posteriors import burst_posteriors
from frbjax.inputs.bundled import bundled_table, luo2018
from frbjax.progress import Progress
from frbjax.studies.paper.report import Section, beside, table

# Tendulkar et al. (2017), as the paper quotes it.
_LOCALISED, _TRUE_REDSHIFT = "FRB121102", 0.193
_STYLES = {"z_max": ".3f", "z": ".3f", "log10_l": ".2f", "log10_e": ".2f"}


def table_b1(seed: int, progress: Progress) -> Section:
    """The most probable values under a flat prior, for ALG-YMW16 with no halo."""
    published = bundled_table("luo2018_bursts.csv")
    bursts = [each.summary() for each in burst_posteriors(luo2018())]
    ours = {
        key: np.array([each[key] if key == "z_max" else each[key]["mode"] for each in bursts])
        for key in _STYLES
    }
    rows = [
        [
            each["name"],
            *(beside(published[key][i], ours[key][i], style) for key, style in _STYLES.items()),
            f"{each['z']['low']:.3f} to {each['z']['high']:.3f}",
        ]
        for i, each in enumerate(bursts)
    ]
    largest = {key: float(abs(ours[key] - published[key]).max()) for key in _STYLES}
    mean = {key: float((ours[key] - published[key]).mean()) for key in _STYLES}
    z = next(each["z"] for each in bursts if each["name"] == _LOCALISED)
    return Section(
        "Table B1: each burst",
        f"The largest differences are {largest['z_max']:.3f} in z_max, {largest['z']:.3f} in z, "
        f"{largest['log10_l']:.2f} in log L and {largest['log10_e']:.2f} in log E.",
        [
            f"The mean offsets are {mean['log10_l']:+.3f} in log L and {mean['log10_e']:+.3f} in "
            "log E. Our intervals are the shortest that hold 95%; the published ones are narrower, "
            "and their definition is not given.",
            f"{_LOCALISED} is at z = {_TRUE_REDSHIFT}. Its DM gives {z['mode']:.3f}, with a 95% "
            f"interval from {z['low']:.3f} to {z['high']:.3f}.",
            table(["Burst", "z_max", "z", "log10 L [erg/s]", "log10 E [erg]", "Our z, 95%"], rows),
        ],
        {
            "bursts": bursts,
            "largest_difference": largest,
            "mean_difference": mean,
            "localised": {"name": _LOCALISED, "true_redshift": _TRUE_REDSHIFT, **z},
        },
    )
