"""`frbjax loglike`."""

import math
from typing import Any

from frbjax.cli import flags, terminal
from frbjax.cli.documents import check_json_file, write_json
from frbjax.cli.inputs import read_inputs, require_values
from frbjax.cli.runtime import compute
from frbjax.errors import listing
from frbjax.output import to_json


def loglike(
    catalogues: flags.Catalogues = None,
    *,
    model: flags.ModelFlags,
    reading: flags.CatalogueFlags,
    hardware: flags.HardwareFlags,
    out: flags.JsonFile = None,
    overwrite: flags.Overwrite = False,
    as_json: flags.Json = False,
) -> None:
    """The likelihood at one point, burst by burst. Give the point with --set or --config."""
    check_json_file(out, overwrite=overwrite)
    document = compute(
        lambda: _on(hardware, *read_inputs(catalogues, reading, model, chooses=False))
    )
    write_json(document, out, overwrite=overwrite)
    if as_json:
        print(to_json(document))
    else:
        rows = [[name, f"{value:.4f}"] for name, value in document["pointwise"].items()]
        terminal.table(["Burst", "ln f"], rows)
        for survey, count in document.get("expected_counts", {}).items():
            repeaters = document["expected_repeaters"].get(survey)
            what = "bursts" if repeaters is None else f"sources, {repeaters:.4g} seen to repeat"
            terminal.say(f"Expected in {survey}: {count:.4g} {what}")
        terminal.say(f"\nln L = {document['log_like']:.4f}")
    terminal.warn(document["warnings"])


def _on(chosen: flags.HardwareFlags, bursts: Any, model: Any) -> dict[str, Any]:
    from frbjax.samplers.hardware import hardware

    given = chosen.given()
    with hardware(given["device"], given["precision"]):
        return _evaluate(bursts, model, given["devices"])


def _evaluate(bursts: Any, model: Any, devices: Any) -> dict[str, Any]:
    import numpy as np

    from frbjax.inference.refinement import Change, FinerSum, refined
    from frbjax.likelihood.likelihood import Likelihood
    from frbjax.validation.usable_bursts import prepare

    def attempt(resolution: float) -> tuple[tuple[Likelihood, list[float]], Change]:
        finer = FinerSum(used, completed, resolution, is_generous=True)
        likelihood = Likelihood(bursts, model, resolution=resolution, devices=devices)
        values = np.asarray(likelihood.pointwise(model.luminosity))
        return (likelihood, values.tolist()), finer.change(np.zeros(0), values)

    require_values(model, "loglike")
    used, completed, _ = prepare(bursts, model)
    (likelihood, values), _, unresolved = refined(attempt, 1.0)
    pointwise = dict(zip(likelihood.names, values, strict=True))
    warnings = [*unresolved, *likelihood.warnings]
    if impossible := [name for name, value in pointwise.items() if value == -math.inf]:
        warnings.append(f"These parameters cannot produce {listing(impossible)}.")
    counts = {}
    if model.luminosity.log10_rate is not None:
        for key in ("expected_counts", "expected_repeaters"):
            expected = getattr(likelihood, key)(model.luminosity)
            counts[key] = {name: float(value) for name, value in expected.items()}
    return {
        **counts,
        "n_bursts": len(bursts),
        "log_like": float(likelihood(model.luminosity)),
        "pointwise": pointwise,
        "warnings": warnings,
    }
