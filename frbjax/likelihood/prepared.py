"""The sum for a whole catalogue: all of its shares as one stack, which devices can split.

A share is kept either as its layout, or as its integrand with all but φ and the law of repetition
summed. Unless sources are counted, that integrand is a matrix. Both forms give the same numbers.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from frbjax.catalogue.catalogue import Catalogue
from frbjax.errors import InputError
from frbjax.factors.forward import ForwardModel
from frbjax.factors.observable import observable_of
from frbjax.factors.selection import Selection
from frbjax.factors.survey_numbers import SurveyNumbers
from frbjax.factors.telescope import Telescope
from frbjax.likelihood.integral import Integrand, Outcome
from frbjax.likelihood.layout import lay_out, without_widths
from frbjax.likelihood.matrix import Folding
from frbjax.likelihood.plan import Layout, Plan
from frbjax.likelihood.shares import BYTES_PER_NODE
from frbjax.likelihood.sight_lines import place_nodes
from frbjax.numerics import meanwhile
from frbjax.numerics.batching import stack_trees
from frbjax.numerics.special import LN10
from frbjax.numerics.tree import Tree, static
from frbjax.parts import LuminosityFunction, Model, Schechter
from frbjax.parts.base import without_idle_effects

_AXIS = "bursts"

# In bytes. Work that would take more than this to keep is done again at each call.
_MOST_KEPT = 2**31

# In bytes: the tables of distances and of DM, and all else that no burst adds to.
_FIXED_BYTES = 2**22

# These take some hundreds of MB.
_NODES_AT_ONCE = 2**21

# One stand-in for φ, where it is not read, lets more models share compiled code.
_UNUSED = Schechter(alpha=0, log10_l_star=0, log10_l0=0)

# Keeps Λ finite in float32, at rates that any count rules out.
_MOST_LOG_COUNT = 60.0


class PreparedSum(Tree):
    """The sum for a whole catalogue.

    Attributes:
        shares: One share, or a stack of `count` of them along a first axis.
        folding: How their terms become a matrix, if `with_folding` has found that.
        detected: How many sources each counted survey found, and `log_factorials` ln of those n!.
        mesh: The devices among which the stack is split, or None.
    """

    shares: Layout | Integrand
    folding: Folding | None
    detected: Any
    log_factorials: Any
    plan: Plan = static()
    count: int = static()
    mesh: Any = static()

    @classmethod
    def of(
        cls,
        bursts: Catalogue,
        model: Model,
        resolution: float = 1.0,
        devices: Sequence[Any] | None = None,
        **options: Any,
    ) -> "PreparedSum":
        """With nothing done yet. The arguments are those of `lay_out`."""
        mesh = None if devices is None else _mesh(devices)
        layouts = lay_out(bursts, model, resolution, devices=mesh.size if mesh else 1, **options)
        first = layouts[0]
        return cls(
            shares=first if len(layouts) == 1 else stack_trees(layouts),
            folding=None,
            detected=first.surveys.detected,
            log_factorials=first.surveys.log_factorials,
            plan=first.plan,
            count=len(layouts),
            mesh=mesh,
        )

    @property
    def is_matrix(self) -> bool:
        """Whether a call sums over no redshifts: all that φ does not touch has been done."""
        return isinstance(self.shares, Integrand) and not self.plan.most_bursts

    @property
    def bytes_per_point(self) -> int:
        """An upper estimate of the memory that one call takes, with its gradient."""
        if not self.is_matrix:
            return _FIXED_BYTES + BYTES_PER_NODE * self.plan.nodes
        return BYTES_PER_NODE * self.plan.matrix_nodes * (self.count if self._is_small else 1)

    @property
    def _is_small(self) -> bool:
        """Whether all shares can be summed at once. Taking them in turn would copy each matrix."""
        return self.is_matrix and self.count * self.plan.matrix_nodes <= _NODES_AT_ONCE

    def trimmed(self, model: Model) -> Model:
        """The model without its fixed surveys, whose numbers are all in the layout."""
        return model.replace(
            surveys={name: model.surveys[name] for _, name in self.plan.free_surveys},
            started_from=None,
        )

    def with_folding(self) -> "PreparedSum":
        """Ready for `with_integrand`, which compiled code may then call."""
        assert isinstance(self.shares, Layout)
        is_linear = self.plan.has_population and not self.plan.most_bursts
        return self.replace(folding=Folding.of(self.shares)) if is_linear else self

    @property
    def can_keep_integrand(self) -> bool:
        """Whether `with_integrand` fits in memory."""
        plan, (first, last) = self.plan, self.plan.blocks[0].lines
        numbers = (last - first) * plan.sizes.redshifts * (2 + plan.sizes.line_widths)
        if self.folding is not None:
            numbers = self.folding.count * plan.lattice.size
        return 8 * numbers * self.count <= _MOST_KEPT

    def with_integrand(self, model: Model) -> "PreparedSum":
        """With all but φ and the law of repetition summed, for a trimmed model."""
        return meanwhile.call(_with_integrand, self, without_idle_effects(without_phi(model)))

    def evaluate(self, model: Model, luminosity: LuminosityFunction, **options: Any) -> Outcome:
        """ln f for each burst, and then zeros; and ln(Λ/ρ). See `Integrand.evaluate`."""

        def one(share: Layout | Integrand) -> Outcome:
            return _integrand(model, share).evaluate(luminosity, model.repeaters, **options)

        outcome = self.map(one)
        if self.count == 1:
            return outcome
        if self.mesh is not None:
            outcome = jax.lax.with_sharding_constraint(
                outcome, NamedSharding(self.mesh, PartitionSpec())
            )
        return Outcome(outcome.log_f.T.ravel(), outcome.log_counts[0])

    def log_like(self, outcome: Outcome, log10_rate: Any) -> Array:
        """Σ ln f, and with a rate each survey's ln Poisson(n | Λ)."""
        total = jnp.sum(outcome.log_f)
        if log10_rate is None:
            return total
        log_expected = jnp.minimum(LN10 * log10_rate + outcome.log_counts, _MOST_LOG_COUNT)
        of_detected = self.detected * jnp.where(self.detected > 0, log_expected, 0.0)
        return total + jnp.sum(of_detected - jnp.exp(log_expected) - self.log_factorials)

    def expected_counts(
        self, model: Model, luminosity: LuminosityFunction, longer: Any = 1.0
    ) -> Array:
        """Two rows: Λ of each counted survey, and how many of those sources are seen to repeat.

        `longer` is a factor on every survey's hours. The second row holds only for drift scans.
        """
        logs = [
            self.evaluate(
                model, luminosity, log_longer=jnp.log(longer), seen_again=seen_again
            ).log_counts
            for seen_again in (False, self.plan.most_bursts > 0)
        ]
        log_counts = LN10 * luminosity.log10_rate + jnp.stack(logs)
        return jnp.exp(jnp.minimum(log_counts, _MOST_LOG_COUNT))

    def map(self, function: Callable[..., Any], *more: Any) -> Any:
        """A function of each share, and of its part of anything `more`.

        Each device takes its shares one at a time, and reverse mode recomputes each.
        """
        if self.count == 1:
            return function(self.shares, *more)

        def on_one_device(stacks: tuple[Any, ...]) -> Any:
            if self._is_small:
                return jax.vmap(function)(*stacks)
            return jax.lax.map(lambda each: jax.checkpoint(function)(*each), stacks)

        if self.mesh is None:
            return on_one_device((self.shares, *more))
        split = PartitionSpec(_AXIS)
        return jax.shard_map(
            on_one_device, mesh=self.mesh, in_specs=(split,), out_specs=split, check_vma=False
        )((self.shares, *more))


def without_phi(model: Model) -> Model:
    """The model with a stand-in for its luminosity function, and no law of repetition."""
    return model.replace(luminosity=_UNUSED, repeaters=None)


def only_phi(model: Model) -> Model:
    """What an integrand still needs. Without the other parts, more models share compiled code."""
    return Model(observable="snr", luminosity=model.luminosity, repeaters=model.repeaters)


@jax.jit
def _with_integrand(prepared: PreparedSum, model: Model) -> PreparedSum:
    def one(share: Layout, folding: Folding | None) -> Integrand:
        integrand = _integrand(model, share)
        return integrand if folding is None else folding.applied(integrand)

    return prepared.replace(shares=prepared.map(one, prepared.folding), folding=None)


def _integrand(model: Model, share: Layout | Integrand) -> Integrand:
    if isinstance(share, Integrand):
        return share
    forward = _forward(model, share)
    return Integrand.of(forward, share, place_nodes(forward, share))


def _forward(model: Model, layout: Layout) -> ForwardModel:
    """The factors of a trimmed model, through all of a layout's surveys."""
    plan, surveys = layout.plan, layout.surveys
    model = model if plan.uses_widths else without_widths(model)
    observable, numbers = observable_of(model), surveys.numbers
    if plan.free_surveys:
        indices, names = zip(*plan.free_surveys, strict=True)
        free = [observable.using(model.surveys[name]) for name in names]
        numbers = numbers.updated(indices, SurveyNumbers.of(model, free))
    telescope = Telescope.of(
        model, numbers, surveys.searches, surveys.first_layer, surveys.dm_galactic
    )
    return ForwardModel.of(model, Selection(observable, telescope))


def _mesh(devices: Sequence[Any]) -> Mesh:
    is_list = isinstance(devices, Sequence) and len(devices) > 0
    if not is_list or not all(hasattr(each, "platform") for each in devices):
        raise InputError("devices must be a list of JAX devices, such as jax.devices().")
    return Mesh(np.array(devices), (_AXIS,))
