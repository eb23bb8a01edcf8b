"""The outcome of a fit."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from frbjax.errors import InputError
from frbjax.inference.diagnostics import import_arviz
from frbjax.inputs.catalogue import Catalogue
from frbjax.parts import Model
from frbjax.parts.parameters import with_parameters

# The version of a saved result's layout.
FORMAT = 1


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """A posterior, with the inputs that gave it.

    Attributes:
        draws: Each free parameter's draws, as [chain, draw], of equal weight.
        pointwise: Each burst's ln L, as [chain, draw, burst]. A very large fit keeps it for one
            draw in every `summary["pointwise_stride"]`.
        summary: Quantiles, best fit, evidence, diagnostics and versions, as strict JSON.
        model: The model with its priors. None after loading a result whose model has no file form.
        bursts: The catalogue as it was used.
        sample_stats: For nuts and hmc, each step's record, as [chain, draw].
    """

    draws: dict[str, np.ndarray]
    pointwise: np.ndarray
    summary: dict[str, Any]
    model: Model | None
    bursts: Catalogue
    sample_stats: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)

    @property
    def converged(self) -> bool:
        """Whether the run passed its diagnostics. If it did not, `warnings` gives the remedy."""
        return bool(self.summary["converged"])

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to know before quoting the numbers."""
        return tuple(self.summary["warnings"])

    def models(self, count: int) -> list[Model]:
        """The model at `count` evenly spaced draws, with a value for every parameter."""
        if self.model is None:
            raise InputError("This result was saved without its model. Use the fit itself.")
        chosen = np.linspace(0, next(iter(self.draws.values())).size - 1, count).astype(int)
        points = [{name: float(x.flat[i]) for name, x in self.draws.items()} for i in chosen]
        return [with_parameters(self.model, point) for point in points]

    def to_arviz(self) -> Any:
        """An `InferenceData` under ArviZ 0.23, and a `DataTree` under ArviZ 1."""
        from frbjax.inference.storage import to_tree

        arviz, tree = import_arviz(), to_tree(self)
        if arviz.__version__.startswith("0."):
            return arviz.InferenceData(**{name: tree[name].to_dataset() for name in tree.children})
        return tree

    def save(self, path: str | Path, *, overwrite: bool = False, figures: bool = True) -> None:
        """Write a folder that `frbjax.load` reads, and that opens without frbjax too."""
        from frbjax.inference.storage import save

        save(self, path, overwrite=overwrite, figures=figures)

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT converged"
        lines = [f"Result of {self.summary['sampler']} on {len(self.bursts)} bursts, {state}"]
        lines += [
            f"  {name}: median {row['median']:.3f}, 68% from {row['q16']:.3f} to {row['q84']:.3f}"
            for name, row in self.summary["parameters"].items()
        ]
        return "\n".join(lines + [f"  Warning: {warning}" for warning in self.warnings])
