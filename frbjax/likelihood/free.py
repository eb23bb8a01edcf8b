"""The likelihood as a function of a model's free parameters."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from jax import Array

from frbjax.catalogue.catalogue import Catalogue
from frbjax.likelihood import totals
from frbjax.likelihood.kernels import Kernels, build_kernels, without_luminosity
from frbjax.likelihood.plan import Plan, make_plan
from frbjax.numerics.tree import Tree, static
from frbjax.parts import Model
from frbjax.parts.base import without_idle_effects
from frbjax.parts.parameters import free_parameters, with_parameters


class FreeLikelihood(Tree):
    """ln L at a point: a vector of the free parameters, in the order of `names`.

    Attributes:
        model: With a placeholder for each free parameter.
        stage_1: Its kernels if only φ has free parameters, and else the plan for making them.
    """

    model: Model
    stage_1: Kernels | Plan
    names: tuple[str, ...] = static()
    n_terms: int = static()

    @classmethod
    def of(
        cls, bursts: Catalogue, model: Model, resolution: float, devices: Sequence[Any] | None
    ) -> "FreeLikelihood":
        """For a prepared catalogue and model, in JAX's present precision."""
        names, plan = tuple(free_parameters(model)), make_plan(bursts, model, resolution, devices)
        stage_1: Kernels | Plan = plan
        if not free_parameters(without_luminosity(model)):
            stage_1 = build_kernels(model, plan)
            # Without the parts that stage 1 has used up, more models share compiled code.
            model = Model(luminosity=model.luminosity, width=model.width)
        # A prior cannot be an argument of a jitted function. An empty array holds its place.
        model = with_parameters(model, dict.fromkeys(names, np.zeros(0)))
        return cls(
            model=without_idle_effects(model), stage_1=stage_1, names=names, n_terms=len(bursts)
        )

    @property
    def costly(self) -> bool:
        """Whether stage 1 runs for every point."""
        return isinstance(self.stage_1, Plan)

    @property
    def is_split(self) -> bool:
        """Whether the bursts are split among devices."""
        return self.stage_1.mesh is not None

    def __call__(self, point: Array) -> Array:
        return totals.total(*self._at(point))

    def with_terms(self, point: Array) -> tuple[Array, Array]:
        """ln L, and each burst's ln f."""
        both = self._at(point)
        return totals.total(*both), totals.pointwise(*both)

    def along(self, point: Array, name: str) -> Callable[[Array], Array]:
        """ln L as a function of one parameter of φ, with stage 1 run once."""
        kernels, luminosity = self._at(point)
        return lambda value: totals.total(kernels, with_parameters(luminosity, {name: value}))

    def _at(self, point: Array) -> tuple[Kernels, Any]:
        model = with_parameters(self.model, {name: point[i] for i, name in enumerate(self.names)})
        if isinstance(self.stage_1, Plan):
            return build_kernels(model, self.stage_1), model.luminosity
        return self.stage_1, model.luminosity
