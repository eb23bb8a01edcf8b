"""The outcome of a fit. xarray and Matplotlib are slow to import, so they wait to be used."""

from pathlib import Path
from typing import Any

from frbjax.results.record import Record, changed_part
from frbjax.samplers.diagnostics import import_arviz


class Result(Record):
    """A posterior, with the inputs that gave it.

    Attributes:
        draws: Each free parameter's draws, as [chain, draw], of equal weight.
        pointwise: Each burst's ln L, as [chain, draw, burst]. A very large fit keeps it for one
            draw in every `summary["pointwise_stride"]`.
        summary: Quantiles, best fit, evidence, diagnostics and versions, as strict JSON.
        model: The model with its priors. After `load` it is None if the model has no file form, or
            has a part whose class is unknown or has changed. `warnings` then says which.
        bursts: The catalogue as it was used.
        sample_stats: For nuts and hmc, each step's record, as [chain, draw].
    """

    def to_arviz(self) -> Any:
        """An `InferenceData` under ArviZ 0.23, and a `DataTree` under ArviZ 1."""
        from frbjax.results.storage import to_tree

        arviz, tree = import_arviz(), to_tree(self)
        if arviz.__version__.startswith("0."):
            return arviz.InferenceData(**{name: tree[name].to_dataset() for name in tree.children})
        return tree

    def save(self, path: str | Path, *, overwrite: bool = False, figures: bool = True) -> None:
        """Write a folder that `frbjax.load` reads, and that opens without frbjax too."""
        from frbjax.results.storage import write_folder

        def draw() -> dict[str, Any]:
            from frbjax.plots import result_figures

            return result_figures(self)

        drawn = figures and self.model is not None and not changed_part(self)
        write_folder(self, path, overwrite, draw if drawn else dict)


def load(path: str | Path) -> Result:
    """Read the folder that `Result.save` or `frbjax fit` wrote."""
    from frbjax.results.storage import read_folder

    return Result(**vars(read_folder(Path(path))))
