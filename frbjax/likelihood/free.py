"""The likelihood as a function of a model's free parameters.

Whatever no free parameter touches is computed once. If only φ is free, that leaves a matrix
product. Otherwise `numerics.hoisting` finds what can be kept, such as p(DM | z) for a fixed host.
"""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jax import Array

from frbjax.catalogue.catalogue import Catalogue
from frbjax.likelihood.prepared import PreparedSum, only_phi, without_phi
from frbjax.numerics.hoisting import Hoisted, hoisted
from frbjax.numerics.tree import Tree, static
from frbjax.parts import Model
from frbjax.parts.base import without_idle_effects
from frbjax.parts.parameters import free_parameters, with_parameters


class SumOfModel(Tree):
    """A catalogue's sum under a model, at a point: a vector of the parameters in `names`.

    Attributes:
        model: With a placeholder for each of those.
    """

    model: Model
    prepared: PreparedSum
    names: tuple[str, ...] = static()

    @classmethod
    def of(
        cls,
        bursts: Catalogue,
        model: Model,
        resolution: float,
        devices: Sequence[Any] | None = None,
        **options: Any,
    ) -> "SumOfModel":
        """For checked bursts and a completed model. `options` are those of `lay_out`."""
        prepared = PreparedSum.of(bursts, model, resolution, devices, **options)
        names = tuple(free_parameters(model))
        # A prior cannot be an argument of a jitted function. An empty array holds its place.
        empty = with_parameters(prepared.trimmed(model), dict.fromkeys(names, np.zeros(0)))
        return cls(model=without_idle_effects(empty), prepared=prepared, names=names)

    def __call__(self, point: Array) -> tuple[Array, Array]:
        """ln L; and each burst's ln f, followed by zeros that fill a bucket."""
        model = self._model_at(point)
        outcome = self.prepared.evaluate(model, model.luminosity)
        return self.prepared.log_like(outcome, model.luminosity.log10_rate), outcome.log_f

    def with_folding(self) -> "SumOfModel":
        """Ready for `with_only_phi_free` to make a matrix in compiled code."""
        return self.replace(prepared=self.prepared.with_folding())

    def with_only_phi_free(self, point: Array) -> "SumOfModel":
        """With all but φ and the law of repetition summed at this point, if that fits in memory."""
        if not self.prepared.can_keep_integrand:
            return self
        return self.replace(prepared=self.prepared.with_integrand(self._model_at(point)))

    def _model_at(self, point: Array) -> Model:
        return with_parameters(self.model, dict(zip(self.names, point, strict=True)))


class FreeLikelihood(Tree):
    """The same, in the form that samplers take, with all that is fixed already done.

    Attributes:
        count: The number of bursts. It is no static size, so one more seldom compiles again.
        costly: Whether a call sums over redshifts, and so takes a millisecond or more.
        is_split: Whether the bursts are split among devices.
        bytes_per_point: An upper estimate of the memory that a call takes, with its gradient.
    """

    with_terms: SumOfModel | Hoisted
    count: Any
    costly: bool = static()
    is_split: bool = static()
    bytes_per_point: int = static()

    @classmethod
    def of(
        cls,
        bursts: Catalogue,
        model: Model,
        resolution: float,
        devices: Sequence[Any] | None = None,
    ) -> "FreeLikelihood":
        """For checked bursts and a completed model, in JAX's present precision."""
        whole = SumOfModel.of(bursts, model, resolution, devices, is_generous=is_linear(model))
        if is_linear(model) and (folded := whole.prepared.with_folding()).can_keep_integrand:
            whole = whole.replace(
                prepared=folded.with_integrand(whole.model), model=only_phi(whole.model)
            )
        likelihood = cls.plain(whole, len(bursts))
        if not likelihood.costly or whole.prepared.count > 1:
            return likelihood
        return likelihood.replace(with_terms=hoisted(_call, whole, len(whole.names)) or whole)

    @classmethod
    def plain(cls, whole: SumOfModel, count: int) -> "FreeLikelihood":
        """For the sum of so many bursts, with nothing more done beforehand."""
        prepared = whole.prepared
        return cls(
            with_terms=whole,
            count=np.int32(count),
            costly=not prepared.is_matrix,
            is_split=prepared.mesh is not None,
            bytes_per_point=prepared.bytes_per_point,
        )

    @property
    def n_terms(self) -> int:
        """The number of bursts. Compiled code cannot ask for it."""
        return int(self.count)

    def __call__(self, point: Array) -> Array:
        return self.with_terms(point)[0]


def is_linear(model: Model) -> bool:
    """Whether only φ is free and no sources are counted, so that a call is a matrix product."""
    return model.repeaters is None and not free_parameters(without_phi(model))


def _call(whole: SumOfModel, point: jax.Array) -> tuple[Array, Array]:
    return whole(point)
