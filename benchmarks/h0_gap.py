"""Why the H0 example finds a lower H0 than James et al. (2022, MNRAS 516, 4862).

    python -m benchmarks.h0_gap FOLDER [--only CASE]

FOLDER has zdm's survey files, with their beams in beams/. Each case is one fit, and a line of
JSON. docs/examples/h0.md has the results, and the evidence for what the paper used. The facts on
its sample and its widths are from the history of https://github.com/FRBs/zdm.
"""

import contextlib
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, NamedTuple
from unittest import mock

import jax
import numpy as np
import typer
from numpyro.distributions import Uniform

import frbjax
from benchmarks import numpy_grid
from benchmarks.general_model import MODELS, h0_bursts, unscattered_h0_model
from frbjax.errors import suggest
from frbjax.factors.observable import SignalToNoise
from frbjax.parts.parameters import with_parameters

_PARKES, _FLYS_EYE = "parkes_mb_class_I_and_II", "CRAFT_class_I_and_II"
_COLUMNS = ("name", "survey", "dm", "dm_galactic", "snr", "snr_threshold", "redshift")
# In the paper's files, and since removed. zdm took 171216's S/N of 8 as the threshold.
_REMOVED = (
    ("010305", _PARKES, 350.0, 44.0, 10.2, 10.0, math.nan),
    ("010312", _PARKES, 1187.0, 51.0, 11.0, 10.0, math.nan),
    ("010724", _PARKES, 375.0, 44.8, 2000.0, 10.0, math.nan),
    ("110214", _PARKES, 168.9, 32.0, 13.0, 10.0, math.nan),
    ("150807", _PARKES, 266.5, 38.0, 50.0, 10.0, math.nan),
    ("171216", _FLYS_EYE, 203.1, 37.2, 9.5, 9.5, math.nan),
)
_REDSHIFTS_THEN = {"171020": math.nan, "20190714A": 0.209, "20211203C": math.nan}
# The other two surveys' exposures and counts have not changed.
_COUNTS_THEN = {
    "CRAFT_ICS_892": {"hours": 24 * 62.0, "n_detected": 8},
    "CRAFT_ICS_1300": {"hours": 24 * 92.7, "n_detected": 13},
    "CRAFT_ICS_1632": {"hours": 24 * 8.07, "n_detected": 1},
}
# The means of the rows of that time.
_BANDS_THEN = {
    "CRAFT_ICS_892": {"frequency": 899.4, "sampling_time": 1.523},
    "CRAFT_ICS_1300": {"frequency": 1275.5, "sampling_time": 1.319},
    "CRAFT_ICS_1632": {"frequency": 1632.5},
}
# zdm's real_loading.py has natural logarithms, and the scattering time at 600 MHz.
_WIDTHS_THEN = {
    "width.log10_median": 1.70267 / math.log(10),
    "width.sigma": 0.899148 / math.log(10),
    "scattering.log10_median": 0.7 / math.log(10) + 4 * math.log10(0.6),
    "scattering.sigma": 1.9 / math.log(10),
    "smearing_factor": 1.0,
}
_GRID = (1000, 5000)


class Case(NamedTuple):
    """One fit. The threshold grows as the effective width to the `width_power`."""

    bursts: frbjax.Catalogue
    model: frbjax.Model
    width_power: float = 0.5


def cases(zdm: Path) -> dict[str, Case]:
    """Four models on two samples, and then single changes to the example's model or sample."""
    today, example = h0_bursts(zdm), frbjax.read_model(MODELS / "h0.toml")
    earlier = _until_2021(today)
    paper, widths_then = _as_in_the_paper(earlier), with_parameters(example, _WIDTHS_THEN)
    models = {
        "stand-in": (unscattered_h0_model(), 0.5),
        "example": (example, 0.5),
        "2022-widths": (widths_then, 0.5),
        "2022-threshold": (widths_then, 1.0),
    }
    samples = {"today": today, "paper": paper}
    free_index = with_parameters(widths_then, {"rate_spectral_index": Uniform(-2, 0)})
    uncounted = example.replace(luminosity=example.luminosity.replace(log10_rate=None))
    return {
        **{f"{x}/{y}": Case(samples[y], *models[x]) for x in models for y in samples},
        "free-index/paper": Case(paper, free_index, 1.0),
        "example/until-2021": Case(earlier, example),
        "example/no-20220610A": Case(_without(today, "20220610A"), example),
        "example/no-20190611B": Case(_without(today, "20190611B"), example),
        "example/no-171020-host": Case(_with_redshifts(today, {"171020": math.nan}), example),
        "example/paper-and-20211203C-host": Case(
            _with_redshifts(paper, {"20211203C": _redshift(today, "20211203C")}), example
        ),
        "no-counts/today": Case(today, uncounted),
        "fraction-0.83/today": Case(today, with_parameters(example, {"igm.fraction": 0.83})),
    }


def _until_2021(today: frbjax.Catalogue) -> frbjax.Catalogue:
    """Today's rows up to the paper's last burst, with the exposures and counts of that time."""
    # The surveys that have grown since name their bursts by a year of four digits.
    later = np.isin(today["survey"], list(_COUNTS_THEN)) & (today["name"] >= "2022")
    return _with_surveys(today.without(later, "found after 2021"), _COUNTS_THEN)


def _as_in_the_paper(earlier: frbjax.Catalogue) -> frbjax.Catalogue:
    """The same with the rows, redshifts, thresholds and beams that zdm's files had then."""
    removed = dict(zip(_COLUMNS, zip(*_REMOVED, strict=True), strict=True))
    rows = {name: np.concatenate([earlier[name], removed[name]]) for name in _COLUMNS}
    rows["snr_threshold"][rows["survey"] == _PARKES] = 10.0
    rows["dm_extragalactic"] = rows["dm"] - rows["dm_galactic"]
    surveys = {name: x.replace(max_dm=None) for name, x in earlier.surveys.items()}
    for name in ("CRAFT_ICS_1300", "CRAFT_ICS_1632"):
        surveys[name] = surveys[name].replace(beam=surveys[_FLYS_EYE].beam)
    paper = frbjax.Catalogue(rows, surveys=surveys, dm_model=earlier.dm_model)
    paper = _with_redshifts(_with_surveys(paper, _BANDS_THEN), _REDSHIFTS_THEN)
    if _sizes(paper) != {"bursts": 76, "redshifts": 16}:
        raise ValueError(f"These files give {_sizes(paper)}, where the paper had 76 and 16.")
    return paper


def _with_surveys(bursts: frbjax.Catalogue, changes: dict[str, Any]) -> frbjax.Catalogue:
    surveys = {name: bursts.surveys[name].replace(**x) for name, x in changes.items()}
    return bursts._amended(surveys=surveys)


def _with_redshifts(bursts: frbjax.Catalogue, redshifts: dict[str, float]) -> frbjax.Catalogue:
    column = bursts["redshift"].copy()
    for name, redshift in redshifts.items():
        column[list(bursts["name"]).index(name)] = redshift
    return bursts._amended({"redshift": column})


def _redshift(bursts: frbjax.Catalogue, name: str) -> float:
    return float(bursts["redshift"][bursts["name"] == name].item())


def _without(bursts: frbjax.Catalogue, name: str) -> frbjax.Catalogue:
    """The burst stays in its survey's count, since the exposure that found it stays."""
    return bursts.without(bursts["name"] == name, "left out")


def _sizes(bursts: frbjax.Catalogue) -> dict[str, int]:
    return {"bursts": len(bursts), "redshifts": int(np.isfinite(bursts["redshift"]).sum())}


@contextlib.contextmanager
def _threshold_law(width_power: float) -> Iterator[None]:
    """A model can only have the radiometer equation's law, so the method is replaced."""
    radiometer = SignalToNoise.log10_threshold_at

    def scaled(self: SignalToNoise, log10_width: Any, smeared: Any = 0.0) -> Any:
        return 2 * width_power * radiometer(self, log10_width, smeared)

    # Compiled code would keep the last case's law.
    jax.clear_caches()
    with mock.patch.object(SignalToNoise, "log10_threshold_at", scaled):
        yield


def measure(case: Case) -> dict[str, Any]:
    """A fit's estimates. The NumPy grid checks the likelihood at its best fit."""
    with _threshold_law(case.width_power):
        result = frbjax.fit(case.bursts, case.model, progress=False)
    best = {name: x["best"] for name, x in result.summary["parameters"].items()}
    row = {
        **_sizes(result.bursts),
        "converged": result.converged,
        "log_evidence": result.summary["log_evidence"],
        "best_log_like": result.summary["best_log_like"],
        "best": best,
        "16%, 50%, 84%": {
            x: np.quantile(result.draws[x], (0.16, 0.5, 0.84)).tolist() for x in best
        },
    }
    if "log10_rate" not in best:
        return row
    assert result.model is not None
    total, _, counts = numpy_grid.log_like(
        result.bursts, with_parameters(result.model, best), _GRID, width_power=case.width_power
    )
    return row | {"numpy_grid_log_like": total, "expected_counts": counts}


def main(
    zdm: Path,
    only: Annotated[list[str] | None, typer.Option(help="A case's name. Repeatable.")] = None,
) -> None:
    """Fit each case."""
    every = cases(zdm)
    for name in set(only or ()) - every.keys():
        raise typer.BadParameter(f"There is no case '{name}'. {suggest(name, every)}")
    for name in only or every:
        print(json.dumps({"case": name, **measure(every[name])}), flush=True)


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    typer.run(main)
