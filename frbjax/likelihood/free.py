"""The likelihood as a function of a model's free parameters."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.catalogue.catalogue import Catalogue
from frbjax.likelihood import memory, totals
from frbjax.likelihood.fixed_dispersion import with_fixed_dispersion
from frbjax.likelihood.kernels import Kernels, build_kernels, of_stage_1
from frbjax.likelihood.plan import Plan, make_plan
from frbjax.likelihood.relation import RelationPlan, log_densities
from frbjax.numerics import meanwhile
from frbjax.numerics.tree import Tree, static
from frbjax.parts import Model
from frbjax.parts.base import without_idle_effects
from frbjax.parts.model import only_dispersion
from frbjax.parts.parameters import free_parameters, parameters, with_parameters


class FreeLikelihood(Tree):
    """ln L at a point: a vector of the free parameters, in the order of `names`.

    Attributes:
        model: With a placeholder for each free parameter.
        stage_1: Its kernels if only stage 2 has free parameters, and else the plan for them.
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
        if not model.has_population:
            return FreeRelation.with_plan(model, RelationPlan.of(bursts, model, resolution))
        repeated = bool(free_parameters(of_stage_1(model)))
        plan = make_plan(bursts, model, resolution, devices, repeated=repeated)
        if repeated:
            return cls.with_stage_1(model, with_fixed_dispersion(plan, model), len(bursts))
        kernels, model = build_kernels(model, plan), _of_stage_2(model)
        if plan.sources and not any(map(_bears_on_integrals, free_parameters(model))):
            return FreeRepetition.with_kernels(model, kernels, len(bursts))
        return cls.with_stage_1(model, kernels, len(bursts))

    @classmethod
    def for_one_point(
        cls, bursts: Catalogue, model: Model, resolution: float, dm_galactic: np.ndarray
    ) -> "FreeLikelihood":
        """The same with no tables, and nothing found beforehand. `dm_galactic` is each survey's."""
        if not model.has_population:
            return cls.of(bursts, model, resolution, None)
        plan = make_plan(bursts, model, resolution).replace(dm_galactic=dm_galactic)
        return cls.with_stage_1(model, plan, len(bursts))

    @classmethod
    def with_stage_1(cls, model: Model, stage_1: Kernels | Plan, n_terms: int) -> "FreeLikelihood":
        names = tuple(free_parameters(model))
        model = stage_1.trimmed(model) if isinstance(stage_1, Plan) else model
        return cls(model=_with_placeholders(model), stage_1=stage_1, names=names, n_terms=n_terms)

    @property
    def has_tables(self) -> bool:
        """Whether some bursts are interpolated."""
        return self.stage_1.tables is not None

    @property
    def costly(self) -> bool:
        """Whether stage 1 runs for every point, or stage 2 sums over each source's redshifts."""
        return isinstance(self.stage_1, Plan) or self.stage_1.sources is not None

    @property
    def is_split(self) -> bool:
        """Whether the bursts are split among devices."""
        return self.stage_1.mesh is not None

    @property
    def bytes_per_point(self) -> int:
        """An upper estimate of the memory that each point in a batch takes, with its gradient."""
        stage_1 = self.stage_1
        sources = stage_1.sources.nodes if stage_1.sources else 0
        if not isinstance(stage_1, Plan):
            nodes = stage_1.localised[0].nodes if stage_1.localised else 0
            nodes += stage_1.uncertain.nodes if stage_1.uncertain else 0
            return memory.stage_2_bytes(self.n_terms, stage_1.lattice.size, nodes + 2 * sources)
        sizes, tables, localised_count = (
            stage_1.resolution,
            stage_1.tables,
            len(stage_1.localised.dm),
        )
        anchors, shifts = (0, 0) if tables is None else tables.totals.shape
        rows = len(stage_1.unlocalised.dm) + anchors + len(stage_1.thresholds.survey)
        rows += len(stage_1.groups) * (stage_1.table_rows + 1)
        rows += stage_1.uncertain.rows_worth if stage_1.uncertain else 0
        more_layers = stage_1.layers - len(stage_1.beams)
        rows += more_layers * len(stage_1.groups) * (stage_1.table_rows + 2)
        cells = (sizes.lattice.cells + anchors) * stage_1.layers * (shifts + 1)
        # A blend of two tables is found burst by burst, from 16 entries of each.
        cells += 8 * self.n_terms * bool(more_layers and anchors)
        nodes = localised_count * sizes.localised_widths.nodes * max(sizes.beam_nodes, 64)
        nodes += sources * sizes.dm_nodes
        return memory.stage_1_bytes(
            sizes, rows, localised_count, stage_1.rows_at_once
        ) + memory.stage_2_bytes(self.n_terms, cells, nodes)

    def __call__(self, point: Array) -> Array:
        model = self._model_at(point)
        return self._integrals(model).total(model.luminosity.log10_rate, model.repeaters)

    def with_terms(self, point: Array) -> tuple[Array, Array]:
        """ln L, and each burst's ln f."""
        model = self._model_at(point)
        sums, law = self._integrals(model), model.repeaters
        return sums.total(model.luminosity.log10_rate, law), sums.pointwise(law)

    def prepared_at(self, point: Array) -> "FreeLikelihood":
        """With stage 1 run at this point, so that only stage 2's parameters still matter."""
        if not isinstance(self.stage_1, Plan):
            return self
        kernels = build_kernels(self._model_at(point), self.stage_1)
        return self.replace(model=_of_stage_2(self.model), stage_1=kernels)

    def _integrals(self, model: Model) -> totals.Integrals:
        stage_1 = self.stage_1
        kernels = build_kernels(model, stage_1) if isinstance(stage_1, Plan) else stage_1
        return totals.integrate(kernels, model.luminosity, model.repeaters)

    def _model_at(self, point: Array) -> Model:
        left = parameters(self.model)
        values = {name: point[i] for i, name in enumerate(self.names) if name in left}
        return with_parameters(self.model, values)


class FreeRepetition(FreeLikelihood):
    """The same where only the rate and the law of rates are free, so that φ too is done once."""

    stage_1: Any
    n_bytes: int = static()

    @classmethod
    def with_kernels(cls, model: Model, kernels: Kernels, n_terms: int) -> "FreeRepetition":
        whole = FreeLikelihood.with_stage_1(model, kernels, n_terms)
        luminosity, law = whole.model.luminosity, whole.model.repeaters
        sums = meanwhile.call(totals.integrate, kernels, luminosity, law)
        return cls(**vars(whole) | {"stage_1": sums}, n_bytes=whole.bytes_per_point)

    @property
    def has_tables(self) -> bool:
        return False

    @property
    def bytes_per_point(self) -> int:
        return self.n_bytes

    def _integrals(self, model: Model) -> totals.Integrals:
        return self.stage_1


class FreeRelation(FreeLikelihood):
    """The same for the DM–z relation alone, which has one stage, and is never split."""

    stage_1: Any

    @classmethod
    def with_plan(cls, model: Model, plan: RelationPlan) -> "FreeRelation":
        names, bare = tuple(free_parameters(model)), _with_placeholders(only_dispersion(model))
        return cls(model=bare, stage_1=plan, names=names, n_terms=len(plan.order))

    @property
    def has_tables(self) -> bool:
        return False

    @property
    def costly(self) -> bool:
        return True

    @property
    def is_split(self) -> bool:
        return False

    @property
    def bytes_per_point(self) -> int:
        return self.stage_1.bytes_per_point

    def __call__(self, point: Array) -> Array:
        return self.with_terms(point)[0]

    def with_terms(self, point: Array) -> tuple[Array, Array]:
        terms = log_densities(self._model_at(point), self.stage_1)
        return jnp.sum(terms), terms

    def prepared_at(self, point: Array) -> FreeLikelihood:
        return self


def _bears_on_integrals(name: str) -> bool:
    """Whether a parameter of stage 2 must be known for `totals.integrate`."""
    if name.startswith("repeaters."):
        return name == "repeaters.log10_reference"
    return name != "log10_rate"


def _with_placeholders(model: Model) -> Model:
    """A prior cannot be an argument of a jitted function. An empty array holds its place."""
    empty = dict.fromkeys(free_parameters(model), np.zeros(0))
    return without_idle_effects(with_parameters(model, empty))


def _of_stage_2(model: Model) -> Model:
    """Without the parts that stage 1 has used up, more models share compiled code."""
    return Model(observable="snr", luminosity=model.luminosity, repeaters=model.repeaters)
