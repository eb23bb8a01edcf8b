"""From a command's flags to its catalogue and model."""

from pathlib import Path
from typing import TYPE_CHECKING

from frbjax.cli.flags import ModelFlags

if TYPE_CHECKING:
    from frbjax.inputs.catalogue import Catalogue
    from frbjax.parts import Model


def read_model(flags: ModelFlags) -> "Model":
    """The model file, or the paper's model, with the flags laid over it."""
    overrides = flags.overrides()
    from frbjax.inputs.model_file import build_model

    return build_model(flags.config, overrides)


def read_inputs(paths: list[Path] | None, flags: ModelFlags) -> tuple["Catalogue", "Model"]:
    """The bursts, which are the paper's if there are no `paths`, and the model."""
    model = read_model(flags)
    from frbjax.inputs.bundled import luo2018
    from frbjax.inputs.reading import read_catalogue

    if not paths:
        return luo2018(dm_model=model.galaxy.dm_model or "ymw16"), model
    return read_catalogue(*paths, dm_model=model.galaxy.dm_model), model


def require_values(model: "Model", purpose: str) -> None:
    """Refuse a model in which some parameter still has a prior."""
    from frbjax.errors import InputError
    from frbjax.parts.parameters import free_parameters

    if free := free_parameters(model):
        flags = " ".join(f"--set {name}=VALUE" for name in free)
        raise InputError(f"{purpose} needs a value for every parameter. Add {flags}")
