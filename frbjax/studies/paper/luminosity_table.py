"""Table 3, and the mock catalogue that checks its method."""

from typing import Any

import numpy as np

from frbjax.inference.fitting import fit
from frbjax.inference.result import Result
from frbjax.inputs.bundled import bundled_table, luo2018
from frbjax.parts import GaussianBeam, Model, NoBeam, Schechter
from frbjax.plots import corner_of, draw_luminosity_of, style
from frbjax.progress import Progress
from frbjax.simulation.mock import simulate
from frbjax.studies.paper.report import Section, beside, table

_SHAPE = ("alpha", "log10_l_star")
_MOCK = {"alpha": -1.0, "log10_l_star": 43.0, "log10_l0": 39.0}
_MOCK_BURSTS = 100
_KEPT = ("parameters", "log_evidence", "best_log_like", "log10_l0_limit", "converged")


def table_3(seed: int, progress: Progress) -> Section:
    """All 13 rows, in the published convention and in ours."""
    published = bundled_table("luo2018_table3.csv")
    count = len(published["host"])
    rows, figures = [], {}
    figure, panels = style.panels(4, 3, (4.0, 3.3))
    for i in range(count):
        progress("table3", i, count)
        row: dict[str, Any] = {key: values[i].item() for key, values in published.items()}
        name = row["host"] + (f"-{row['dm_model']}" if row["host"] == "etg" else "")
        name += (f"-halo{row['halo']:g}" if row["halo"] else "") + (
            "" if row["beam"] else "-no-beam"
        )
        fits = {
            key: fit_of_row(row, as_published=key == "as_published", seed=seed)
            for key in ("as_published", "default")
        }
        summaries = {key: {k: each.summary[k] for k in _KEPT} for key, each in fits.items()}
        rows.append({"name": name, "published": row, **summaries})
        figures[f"corner_{name}.png"] = corner_of(fits["as_published"])
        figures[f"corner_{name}.png"].text(0.7, 0.72, name.upper(), size=style.LABEL_SIZE)
        if i < len(panels):
            draw_luminosity_of(panels[i], fits["as_published"])
            panels[i].set_title(name.upper(), size=style.LABEL_SIZE)
    pairs = np.array([_pairs(row) for row in rows])
    largest = np.nanmax(abs(pairs[..., 1] - pairs[..., 0]), axis=0).tolist()
    return Section(
        "Table 3: the luminosity function",
        f"As published, the {count} rows are within {largest[0]:.2f} in α, {largest[1]:.2f} in "
        f"log L* and {largest[2]:.2f} in the limit on log L0.",
        [
            "The published values are the joint best fit. A limit on L0 near 42 restates the edge "
            "of its prior. The figures are of this convention.",
            table(
                ["Model", "α", "log10 L* [erg/s]", "log10 L0, 95% limit"],
                [[row["name"], *(beside(*pair) for pair in _pairs(row))] for row in rows],
            ),
            "Our medians with their 16% and 84% points, in both conventions:",
            table(
                ["Model", "Convention", "α", "log10 L*", "Best α", "Best log10 L*", "ln Z"],
                [_estimates(row, key) for row in rows for key in ("as_published", "default")],
            ),
        ],
        {
            "rows": rows,
            "largest_difference": dict(zip((*_SHAPE, "log10_l0"), largest, strict=True)),
        },
        {"luminosity_functions.png": figure, **figures},
    )


def fit_of_row(row: dict[str, Any], *, as_published: bool, seed: int) -> Result:
    """Fit the paper's bursts with the host, Galactic model, halo and beam of a row of Table 3."""
    beam = GaussianBeam() if row["beam"] else NoBeam()
    model = Model(host=row["host"], beam=beam, as_published=as_published)
    bursts = luo2018(row["dm_model"], row["halo"])
    return fit(bursts, model, sampler="grid", seed=seed, progress=False)


def _pairs(row: dict[str, Any]) -> list[tuple[float, float]]:
    published, ours = row["published"], row["as_published"]
    best = [(published[name], ours["parameters"][name]["best"]) for name in _SHAPE]
    return [*best, (published["log10_l0_95"], ours["log10_l0_limit"])]


def _estimates(row: dict[str, Any], convention: str) -> list[str]:
    estimates = [row[convention]["parameters"][name] for name in _SHAPE]
    return [
        row["name"],
        convention,
        *(f"{each['median']:.2f} ({each['q16']:.2f} to {each['q84']:.2f})" for each in estimates),
        *(f"{each['best']:.2f}" for each in estimates),
        f"{row[convention]['log_evidence']:.2f}",
    ]


def mock_recovery(seed: int, progress: Progress) -> Section:
    """The paper's mock. It gives no threshold, so ours is that of Parkes II at 1 ms."""
    bursts = simulate(Model(luminosity=Schechter(**_MOCK)), _MOCK_BURSTS, seed=seed)
    result = fit(bursts, sampler="grid", seed=seed, progress=False)
    intervals = {name: np.quantile(result.draws[name], [0.025, 0.975]) for name in _MOCK}
    covered = [name for name, (low, high) in intervals.items() if low <= _MOCK[name] <= high]
    rows = [
        [
            name,
            beside(_MOCK[name], float(np.median(result.draws[name]))),
            f"{low:.2f} to {high:.2f}",
        ]
        for name, (low, high) in intervals.items()
    ]
    return Section(
        "Section 3.5: the mock catalogue",
        f"From {_MOCK_BURSTS} bursts, the 95% intervals hold {len(covered)} of 3 true values.",
        [
            table(["Parameter", "Truth / median", "95% interval"], rows),
            f"The 95% limit under a prior uniform in L0 is log10 L0 < "
            f"{result.summary['log10_l0_limit']:.2f}. One mock cannot show that intervals cover; "
            "`frbjax calibrate` tests that over hundreds.",
        ],
        {"truth": _MOCK, "intervals": intervals, **{key: result.summary[key] for key in _KEPT}},
        {"mock_recovery.png": corner_of(result)},
    )
