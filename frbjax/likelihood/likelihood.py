"""The public likelihood, which binds the two stages."""

import dataclasses
import hashlib
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.catalogue.catalogue import Catalogue
from frbjax.errors import InputError, listing
from frbjax.factors.surveys import is_drift_scan, survey_order
from frbjax.likelihood import totals
from frbjax.likelihood.kernels import Kernels, build_kernels, without_luminosity
from frbjax.likelihood.plan import make_plan
from frbjax.likelihood.relation import RelationPlan, log_densities
from frbjax.parts import LuminosityFunction, Model
from frbjax.parts.base import without_idle_effects
from frbjax.parts.kinds import is_built_in
from frbjax.parts.luminosity import has_breaks
from frbjax.parts.model import only_dispersion
from frbjax.parts.parameters import free_parameters
from frbjax.validation.own_parts import check_part
from frbjax.validation.usable_bursts import prepare


@dataclasses.dataclass(frozen=True)
class _Labels:
    """What is no array. JAX hands a compiled function the labels that it was first traced with, so
    they must differ whenever any part does. A digest stands for the names, which may be many.
    """

    names: np.ndarray = dataclasses.field(compare=False)
    digest: bytes
    warnings: tuple[str, ...]
    counted: tuple[str, ...]
    drift_scans: tuple[str, ...]
    expects_rate: bool


@jax.tree_util.register_pytree_node_class
class Likelihood:
    """ln L = Σ ln f, for a luminosity function, with redshift, local DM and beam marginalised.

        f = ∫ dz V(z) p(DM_E | z) ∫ dlogε p(logε) φ(log s + K(z) − log ε) / N

    N is the same population's integral above the burst's threshold (Luo et al. 2018). A localised
    burst has no integral over z. With a rate, each survey adds ln Poisson(n | Λ). With
    repeaters, a drift scan's f and N count sources. Under `observable="none"`, f is p(DM | z)
    alone, and a call needs no luminosity function.

    Building one runs stage 1, and a call runs stage 2. Both can be traced, so build it inside
    your function to differentiate with respect to a host parameter or H0. It is a pytree: pass
    a large one to a jitted function as an argument.

    Args:
        bursts: The catalogue.
        model: Everything but the luminosity function, which is ignored. The paper's by default.
        resolution: A factor on the number of every kind of node, for checking convergence.
        devices: JAX devices, of one process or several, among which to split the bursts.
    """

    def __init__(
        self,
        bursts: Catalogue,
        model: Model | None = None,
        *,
        resolution: float = 1.0,
        devices: Sequence[Any] | None = None,
    ) -> None:
        bursts, model, warnings = prepare(bursts, model or Model())
        if free := free_parameters(without_luminosity(model)):
            raise InputError(
                f"A Likelihood needs a value, not a prior, for {listing(list(free))}. "
                "Build it inside your own model from sampled values, or call frbjax.fit."
            )
        self._kernels, counted = _stage_1(bursts, model, resolution, devices)
        self._repeaters = model.repeaters
        names, order = bursts["name"], survey_order(model)
        self._labels = _Labels(
            names=names,
            digest=hashlib.sha256("\n".join(names.tolist()).encode("utf-8", "replace")).digest(),
            warnings=tuple(warnings),
            counted=tuple(order[i] for i in counted),
            drift_scans=tuple(x for x in order if is_drift_scan(model, model.surveys[x])),
            expects_rate=model.luminosity.log10_rate is not None,
        )
        self._tried: dict[type, list[str]] = {}

    @property
    def names(self) -> list[str]:
        """The bursts' names, in the order of `pointwise`."""
        return self._labels.names.tolist()

    @property
    def warnings(self) -> tuple[str, ...]:
        """What a user should know about these bursts under this model, and the parts in use."""
        later = (warning for warnings in self._tried.values() for warning in warnings)
        return self._labels.warnings + tuple(x for x in later if x not in self._labels.warnings)

    def __repr__(self) -> str:
        return f"<Likelihood of {len(self._labels.names)} bursts>"

    def __call__(self, luminosity: LuminosityFunction | None = None) -> Array:
        """The log likelihood; −inf if these parameters cannot produce some burst."""
        if not isinstance(self._kernels, Kernels):
            return jnp.sum(self._kernels)
        if self._checked(luminosity).log10_rate is not None:
            self._require_counts()
        return totals.total(self._kernels, luminosity, self._repeaters)

    def pointwise(self, luminosity: LuminosityFunction | None = None) -> Array:
        """ln f for each burst: a density per dex and per pc cm⁻³. It holds no count terms."""
        if not isinstance(self._kernels, Kernels):
            return self._kernels
        return totals.pointwise(self._kernels, self._checked(luminosity), self._repeaters)

    def expected_counts(self, luminosity: LuminosityFunction) -> dict[str, Array]:
        """Λ for each survey that has an exposure. It needs a `log10_rate`.

        With repeaters, a drift scan's is of sources.
        """
        counts = self._counts(luminosity)[0]
        return {name: counts[i] for i, name in enumerate(self._labels.counted)}

    def expected_repeaters(self, luminosity: LuminosityFunction) -> dict[str, Array]:
        """How many of those sources each drift scan sees more than once."""
        counts, labels = self._counts(luminosity)[1], self._labels
        return {name: counts[labels.counted.index(name)] for name in labels.drift_scans}

    def _counts(self, luminosity: LuminosityFunction) -> Array:
        if self._checked(luminosity).log10_rate is None:
            raise InputError("Counts need a rate. Give the luminosity function a log10_rate.")
        self._require_counts()
        return totals.expected_counts(self._kernels, luminosity, self._repeaters, np.ones(1))[0]

    def _checked(self, luminosity: Any) -> LuminosityFunction:
        """A user's class is tried when it first comes, as a model's parts were."""
        kind = type(_with_values(luminosity))
        if kind not in self._tried and not is_built_in(kind):
            self._tried[kind] = check_part(luminosity, Model())
        return luminosity

    def _require_counts(self) -> None:
        if not self._labels.counted and not self._labels.expects_rate:
            raise InputError(
                "log10_rate needs modelled widths, and a survey with hours and a field_of_view."
            )

    def tree_flatten(self) -> tuple[tuple[Any, Any], _Labels]:
        return (self._kernels, self._repeaters), self._labels

    @classmethod
    def tree_unflatten(cls, labels: _Labels, children: Any) -> "Likelihood":
        likelihood = object.__new__(cls)
        likelihood._labels, (likelihood._kernels, likelihood._repeaters) = labels, children
        likelihood._tried = {}
        return likelihood


def _stage_1(
    bursts: Catalogue, model: Model, resolution: float, devices: Sequence[Any] | None
) -> tuple[Any, tuple[int, ...]]:
    """The kernels, or with no population each ln f itself; and the surveys that are counted."""
    if not model.has_population:
        bare = without_idle_effects(only_dispersion(model))
        return log_densities(bare, RelationPlan.of(bursts, model, resolution)), ()
    # Any luminosity function may come later, so the model's may only make the plan finer.
    planned = model if has_breaks(model.luminosity) else without_luminosity(model)
    plan = make_plan(bursts, planned, resolution, devices)
    return build_kernels(model, plan), plan.counted


def _with_values(luminosity: LuminosityFunction) -> LuminosityFunction:
    if not isinstance(luminosity, LuminosityFunction):
        raise InputError(f"Pass a luminosity function such as Schechter, not {luminosity!r}.")
    if free := free_parameters(luminosity.with_default_priors()):
        raise InputError(f"The likelihood needs a value for {listing(list(free))}.")
    if any(np.ndim(leaf) for leaf in jax.tree.leaves(luminosity)):
        raise InputError("Each parameter must be one number. For many points, use jax.vmap.")
    return luminosity
