"""From a command's flags to its catalogue and model."""

import math
import shlex
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from frbjax.cli import terminal
from frbjax.cli.flags import CatalogueFlags, ModelFlags
from frbjax.errors import InputError
from frbjax.inputs.named_models import model_names, named_model

if TYPE_CHECKING:
    from frbjax.catalogue.catalogue import Catalogue
    from frbjax.inference.result import Result
    from frbjax.inputs.model_file import Amendments
    from frbjax.parts import Model


def read_model(flags: ModelFlags, default: str | None = None) -> "Model":
    """The named model, with the model file and then the flags laid over it.

    Without --model, it starts from the model that `default` names, or else from the paper's.
    """
    name = default if flags.named is None else flags.named
    model = _amendments(flags).over(name)
    if name is not None:
        _announce(model, flags)
    return model


def _amendments(flags: ModelFlags) -> "Amendments":
    """The flags are checked first, since that needs no JAX."""
    overrides = flags.overrides()
    _refuse_mix_up(flags)
    if flags.named is not None:
        named_model(flags.named)
    from frbjax.inputs.model_file import Amendments

    return Amendments(flags.config, overrides)


def _announce(model: "Model", flags: ModelFlags, *, was_chosen: bool = False) -> None:
    """Say which model this is, before anything else is said."""
    changes = list(map(str, flags.config or ()))
    if flags.overrides():
        changes.append("flags")
    if flags.named is None and flags.config and not was_chosen and model.started_from is None:
        terminal.note(
            f"Model {' and '.join(changes)}. Other keys are those of luo2018; --model NAME starts "
            "from another."
        )
        return
    start = named_model(model.started_from) if model.started_from in model_names() else None
    chosen = ", chosen by the catalogue" if was_chosen else ""
    amended = f", amended by {' and '.join(changes)}" if changes else ""
    source = f" Source: {start.source}" if start else ""
    terminal.note(f"Model {model.started_from}{chosen}{amended}.{source}")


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
    bursts = _reader(paths, reading)(model)
    _show_cuts(bursts)
    return bursts


def _reader(paths: list[Path] | None, reading: CatalogueFlags) -> Callable[["Model"], "Catalogue"]:
    """Open the files. What is returned reads and selects their bursts for a model."""
    options = reading.reading()
    from frbjax.catalogue.cuts import select
    from frbjax.inputs.bundled import luo2018
    from frbjax.inputs.reading import Reader
    from frbjax.parts import Survey
    from frbjax.parts.survey import match_surveys

    if not paths and options != CatalogueFlags().reading():
        raise InputError("The flags on how to read a catalogue need a catalogue file. Give one.")
    files = Reader.of(paths, **options) if paths else None

    def read(model: "Model") -> "Catalogue":
        bursts = files(model) if files else luo2018(dm_model=model.galaxy.dm_model or "ymw16")
        # --survey may name one of the model's that found nothing, to keep its count of zero.
        present = [*bursts.surveys, *set(bursts.column("survey").tolist())]
        chosen = match_surveys(reading.surveys or [], list(model.surveys))
        empty = {
            name: Survey()
            for name, spelt in zip(chosen, match_surveys(chosen, present), strict=True)
            if name in model.surveys and model.surveys[name].hours and spelt not in present
        }
        return select(bursts._amended(surveys=empty), **reading.cuts())

    return read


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
    """If a model has cuts: how many rows each reason took, in turn, from each file."""
    if not any(survey.cuts for survey in bursts.surveys.values()):
        return
    terminal.count_as_told(bursts._account.exclusions())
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
    paths: list[Path] | None, reading: CatalogueFlags, flags: ModelFlags, *, chooses: bool = True
) -> tuple["Catalogue", "Model"]:
    """The bursts as a fit uses them, and the model. If it `chooses`, none need be named."""
    if chooses or flags.named:
        bursts, model = read_suited(paths, reading, flags)
    else:
        model = with_cuts(read_model(flags), reading)
        bursts = read_bursts(paths, reading, model)
    from frbjax.validation.usable_bursts import prepare

    try:
        return prepare(bursts, model, skip_unusable=reading.skip_unusable)[0], model
    except InputError as error:
        if flags.named or flags.config or "--config" not in str(error) or not chooses:
            raise
        # A model file alone would start from the defaults of Luo et al. (2018).
        flag = f"--model {model.started_from} --config"
        raise InputError(str(error).replace("--config", flag)) from None


def read_suited(
    paths: list[Path] | None,
    reading: CatalogueFlags,
    flags: ModelFlags,
    *,
    default: str | None = None,
    for_single_bursts: bool = False,
) -> tuple["Catalogue", "Model"]:
    """The selected bursts and their model: the flags', or `default`, or the one that suits them."""
    amendments = _amendments(flags)
    from frbjax.inputs.default_model import FIDUCIAL, PAPER, POPULATION, suited

    name = (flags.named or default or "").lower() or None
    is_for_the_paper = not paths or flags.host or flags.no_beam or flags.as_published
    if name is None and not flags.config and is_for_the_paper:
        name = PAPER
    was_chosen = name is None and not flags.config
    if was_chosen or name in (POPULATION, FIDUCIAL):
        read = _reader(paths, reading)
        bursts, model = suited(
            lambda model: read(with_cuts(model, reading)),
            amendments,
            name,
            for_single_bursts=for_single_bursts,
        )
        _announce(model, flags, was_chosen=was_chosen)
        _show_cuts(bursts)
        return bursts, with_cuts(model, reading)
    model = with_cuts(amendments.over(name), reading)
    _announce(model, flags)
    return read_bursts(paths, reading, model), model


def require_values(model: "Model", purpose: str) -> None:
    """Refuse a model in which some parameter still has a prior."""
    from frbjax.parts.parameters import free_parameters

    if free := free_parameters(model):
        flags = " ".join(f"--set {shlex.quote(f'{name}=VALUE')}" for name in free)
        raise InputError(f"{purpose} needs a value for every parameter. Add {flags}")
