"""The likelihood as a function of a model's free parameters."""

from collections.abc import Sequence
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
from frbjax.parts.parameters import free_parameters, parameters, with_parameters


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
            model = _only_luminosity(model)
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

    def prepared_at(self, point: Array) -> "FreeLikelihood":
        """With stage 1 run at this point, so that only φ's parameters still matter."""
        if not self.costly:
            return self
        return self.replace(model=_only_luminosity(self.model), stage_1=self._at(point)[0])

    def _at(self, point: Array) -> tuple[Kernels, Any]:
        left = parameters(self.model)
        values = {name: point[i] for i, name in enumerate(self.names) if name in left}
        model = with_parameters(self.model, values)
        if isinstance(self.stage_1, Plan):
            return build_kernels(model, self.stage_1), model.luminosity
        return self.stage_1, model.luminosity


def _only_luminosity(model: Model) -> Model:
    """Without the parts that stage 1 has used up, more models share compiled code."""
    return Model(luminosity=model.luminosity, width=model.width)
