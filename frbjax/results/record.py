"""What a fit leaves."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from frbjax.catalogue.catalogue import Catalogue
from frbjax.errors import InputError
from frbjax.limits import MOST_MODELS, check_count
from frbjax.parts import Model
from frbjax.parts.fields import Drawn
from frbjax.parts.parameters import with_parameters
from frbjax.validation.own_parts import fingerprints

# The version of a saved result's layout.
FORMAT = 1
# How every warning starts that says why a result has no model.
NO_MODEL = "model.toml is"
# Other machines and versions of JAX repeat what a part gives far within this.
_SAME_PART = 1e-6


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Record:
    """The contents of a `frbjax.Result`, which its files and figures read."""

    draws: dict[str, np.ndarray]
    pointwise: np.ndarray
    summary: dict[str, Any]
    model: Model | None
    bursts: Catalogue
    sample_stats: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    # A class may be edited, so what a user's parts gave at the first draw is kept.
    _own_parts: dict[str, list[float]] = dataclasses.field(default_factory=dict)
    # The text of a model file that could not be used, which saving must not lose.
    _unused_model: str | None = None
    # The fit's checkpoint, which is removed once the result is saved.
    _checkpoint: Path | None = None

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
        model, count = model_of(self), check_count("count", count, 0, MOST_MODELS)
        return [with_parameters(model, point) for point in points_of(self, count)]

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT converged"
        lines = [f"Result of {self.summary['sampler']} on {len(self.bursts)} bursts, {state}"]
        lines += [
            f"  {name}: median {row['median']:.3f}, 68% from {row['q16']:.3f} to {row['q84']:.3f}"
            for name, row in self.summary["parameters"].items()
        ]
        return "\n".join(lines + [f"  Warning: {warning}" for warning in self.warnings])


def model_of(result: Record) -> Model:
    """A result's model, or InputError that says why it has none."""
    if result.model is None:
        reasons = [warning for warning in result.warnings if warning.startswith(NO_MODEL)]
        raise InputError(" ".join(["This needs the result's model.", *reasons[-1:]]))
    if changed := changed_part(result):
        raise InputError(
            f"The {changed} part, {type(getattr(result.model, changed)).__name__}, gives other "
            "numbers than when this result was fitted. Restore its class, or fit again."
        )
    return result.model


def own_parts_now(result: Record) -> dict[str, list[float]]:
    """What the user's parts in a result's model give at its first draw."""
    if result.model is None:
        return {}
    return fingerprints(with_parameters(result.model, points_of(result, 1)[0]))


def changed_part(result: Record) -> str | None:
    """The table of a user's part that no longer gives what it did in the fit."""
    present = own_parts_now(result) if result._own_parts else {}
    for table, then in result._own_parts.items():
        now = present.get(table, [])
        if len(now) != len(then) or not np.allclose(now, then, rtol=_SAME_PART, atol=1e-300):
            return table
    return None


def points_of(result: Record, count: int) -> list[dict[str, float]]:
    """The free parameters at `count` evenly spaced draws."""
    chosen = np.linspace(0, next(iter(result.draws.values())).size - 1, count).astype(int)
    return [{name: Drawn(x.flat[i]) for name, x in result.draws.items()} for i in chosen]
