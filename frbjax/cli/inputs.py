"""From a command's flags to its catalogue and model."""

import math
import shlex
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from frbjax.cli import terminal
from frbjax.cli.flags import CatalogueFlags, ModelFlags
from frbjax.errors import InputError
from frbjax.inputs.named_models import model_names, named_model

if TYPE_CHECKING:
    from frbjax.catalogue.catalogue import Catalogue
    from frbjax.inference.result import Result
    from frbjax.parts import Model


def read_model(flags: ModelFlags, default: str | None = None) -> "Model":
    """The named model, with the model file and then the flags laid over it.

    Without --model, it starts from the model that `default` names, or else from the paper's.
    """
    overrides = flags.overrides()
    _refuse_mix_up(flags)
    name = default if flags.named is None else flags.named
    start = None if name is None else named_model(name)
    from frbjax.inputs.model_file import build_model

    model = build_model(flags.config, overrides, named=name)
    if start:
        changes = list(map(str, flags.config or ())) + ["flags"] * bool(overrides)
        amended = f", amended by {' and '.join(changes)}" * bool(changes)
        terminal.note(f"Model {start.name}{amended}. Source: {start.source}")
    return model


def _refuse_mix_up(flags: ModelFlags) -> None:
    names = model_names()
    if flags.named and flags.named.lower() not in names and flags.named.lower().endswith(".toml"):
        raise InputError(f"--model takes a name. For a file, give --config {flags.named}.")
    for file in flags.config or ():
        if str(file).lower() in names and not file.is_file():
            raise InputError(f"--config takes a file. For the named model, give --model {file}.")


def read_surveys(path: Path) -> dict[str, Any]:
    """The surveys of a model file that holds nothing else."""
    from frbjax.inputs import model_file
    from frbjax.parts import Model

    model = model_file.read_model(path)
    if not model.surveys or model.replace(surveys={}, observable="snr") != Model(observable="snr"):
        raise InputError(f"{path} must hold [surveys.NAME] tables, and nothing else.")
    return model.surveys


def read_bursts(paths: list[Path] | None, reading: CatalogueFlags, model: "Model") -> "Catalogue":
    """The selected bursts, or the paper's if there are no `paths`. The model is `with_cuts`."""
    options = reading.reading()
    from frbjax.catalogue.cuts import only_localised, select
    from frbjax.inputs.bundled import luo2018
    from frbjax.inputs.reading import read_catalogue

    if paths:
        bursts = read_catalogue(*paths, model=model, **options)
    elif options != CatalogueFlags().reading():
        raise InputError("The flags on how to read a catalogue need a catalogue file. Give one.")
    else:
        bursts = luo2018(dm_model=model.galaxy.dm_model or "ymw16")
    bursts = select(bursts, **reading.cuts())
    if any(survey.cuts for survey in bursts.surveys.values()):
        _show_cuts(bursts)
    if model.has_population:
        return bursts
    if least := reading.min_host_probability:
        reason = f"its host's probability is under {least:g}"
        bursts = bursts.without(bursts["host_probability"] < least, reason, "host_probability")
    return only_localised(bursts)


def with_cuts(model: "Model", reading: CatalogueFlags) -> "Model":
    """The model with the flags in the place of its own cuts, which they can so lower too."""
    from frbjax.catalogue.cuts import overruled
    from frbjax.factors.surveys import is_drift_scan

    surveys, options = {}, reading.reading()
    limits = {"min_snr": reading.min_snr, "min_dm": reading.min_dm}
    for name, survey in model.surveys.items():
        # A value that is out of range is left for `select` to refuse.
        given = {k: v for k, v in limits.items() if getattr(survey, k) and 0 <= (v or 0) < math.inf}
        changes: dict[str, Any] = {k: v or None for k, v in given.items() if v is not None}
        if is_drift_scan(model, survey) and 0 < (reading.min_snr or 0) < math.inf:
            # The reader must make this cut, before it counts each source's bursts.
            changes["min_snr"] = reading.min_snr
        if survey.cuts:
            changes["cuts"] = overruled(survey.cuts, options["repeats"], options["keep_flagged"])
        surveys[name] = survey.replace(**changes) if changes else survey
    return model.replace(surveys=surveys)


def _show_cuts(bursts: "Catalogue") -> None:
    """How many rows each reason took, in turn, from each file that lost any."""
    for source in bursts._account.sources:
        taken = Counter(x.reason for x in bursts.set_aside if x.file == source.file)
        left, lines = source.rows, [f"{source.file} has {source.rows} rows.", "    Cut    Left"]
        for reason, count in taken.items():
            left -= count
            lines.append(f"{count:7} {left:7}   {reason}")
        if taken:
            terminal.note("\n".join(lines))


def fitted_bursts(fit: "Result", reading: CatalogueFlags) -> "Catalogue":
    """Those of a saved fit's bursts that are selected."""
    from frbjax.catalogue.cuts import select

    if reading.reading() != CatalogueFlags().reading():
        terminal.warn(["With no catalogue file, the flags on how to read one do nothing."])
    return select(fit.bursts, **reading.cuts())


def read_inputs(
    paths: list[Path] | None, reading: CatalogueFlags, flags: ModelFlags
) -> tuple["Catalogue", "Model"]:
    """The bursts as the model uses them, and the model."""
    model = with_cuts(read_model(flags), reading)
    from frbjax.validation.usable_bursts import prepare

    bursts = read_bursts(paths, reading, model)
    return prepare(bursts, model, skip_unusable=reading.skip_unusable)[0], model


def require_values(model: "Model", purpose: str) -> None:
    """Refuse a model in which some parameter still has a prior."""
    from frbjax.parts.parameters import free_parameters

    if free := free_parameters(model):
        flags = " ".join(f"--set {shlex.quote(f'{name}=VALUE')}" for name in free)
        raise InputError(f"{purpose} needs a value for every parameter. Add {flags}")
