"""From a command's flags to its catalogue and model."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING

from frbjax.cli.flags import CatalogueFlags, ModelFlags
from frbjax.errors import InputError

if TYPE_CHECKING:
    from frbjax.catalogue.catalogue import Catalogue
    from frbjax.parts import Model


def read_model(flags: ModelFlags) -> "Model":
    """The model file, or the paper's model, with the flags laid over it."""
    overrides = flags.overrides()
    from frbjax.inputs.model_file import build_model

    return build_model(flags.config, overrides)


def read_bursts(paths: list[Path] | None, reading: CatalogueFlags, model: "Model") -> "Catalogue":
    """The selected bursts, which are the paper's if there are no `paths`."""
    options, dm_model = reading.reading(), model.galaxy.dm_model
    from frbjax.catalogue.cuts import select
    from frbjax.inputs.bundled import luo2018
    from frbjax.inputs.reading import read_catalogue

    if paths:
        bursts = read_catalogue(*paths, dm_model=dm_model, **options)
    elif options != CatalogueFlags().reading():
        raise InputError("The flags on how to read a catalogue need a catalogue file. Give one.")
    else:
        bursts = luo2018(dm_model=dm_model or "ymw16")
    return select(bursts, **reading.cuts())


def read_inputs(
    paths: list[Path] | None, reading: CatalogueFlags, flags: ModelFlags
) -> tuple["Catalogue", "Model"]:
    """The bursts as the model uses them, and the model."""
    model = read_model(flags)
    from frbjax.validation.usable_bursts import prepare

    bursts = read_bursts(paths, reading, model)
    return prepare(bursts, model, skip_unusable=reading.skip_unusable)[0], model


def require_values(model: "Model", purpose: str) -> None:
    """Refuse a model in which some parameter still has a prior."""
    from frbjax.parts.parameters import free_parameters

    if free := free_parameters(model):
        flags = " ".join(f"--set {shlex.quote(f'{name}=VALUE')}" for name in free)
        raise InputError(f"{purpose} needs a value for every parameter. Add {flags}")
