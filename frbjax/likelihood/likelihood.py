"""The public likelihood."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from frbjax.catalogue.catalogue import Catalogue
from frbjax.errors import InputError, listing
from frbjax.factors.surveys import is_drift_scan, survey_order
from frbjax.likelihood.layout import counted_surveys
from frbjax.likelihood.prepared import PreparedSum, only_phi, without_phi
from frbjax.numerics.arrays import first_of
from frbjax.parts import LuminosityFunction, Model
from frbjax.parts.base import without_idle_effects
from frbjax.parts.kinds import is_built_in
from frbjax.parts.parameters import free_parameters
from frbjax.validation.own_parts import check_part
from frbjax.validation.usable_bursts import prepare


class _Settings(NamedTuple):
    """What compiled code depends on, beside the shapes of arrays."""

    n_bursts: int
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

    Building one sums over all but φ, so that a call is a matrix product. It can be traced too, so
    build it inside your function to differentiate with respect to a host parameter or H0. It is a
    pytree: pass a large one to a jitted function as an argument.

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
        if free := free_parameters(without_phi(model).replace(repeaters=model.repeaters)):
            raise InputError(
                f"A Likelihood needs a value, not a prior, for {listing(list(free))}. "
                "Build it inside your own model from sampled values, or call frbjax.fit."
            )
        self._prepared, self._model = _prepared(bursts, model, resolution, devices)
        self._text = _encoded([bursts["name"].tolist(), warnings])
        order = survey_order(model)
        self._settings = _Settings(
            n_bursts=len(bursts),
            counted=tuple(order[i] for i in counted_surveys(model)),
            drift_scans=tuple(x for x in order if is_drift_scan(model, model.surveys[x])),
            expects_rate=model.luminosity.log10_rate is not None,
        )
        self._tried: dict[type, list[str]] = {}

    @property
    def names(self) -> list[str]:
        """The bursts' names, in the order of `pointwise`."""
        return _decoded(self._text)[0]

    @property
    def warnings(self) -> tuple[str, ...]:
        """What a user should know about these bursts under this model, and the parts in use."""
        first = _decoded(self._text)[1]
        later = (warning for warnings in self._tried.values() for warning in warnings)
        return (*first, *(warning for warning in later if warning not in first))

    def __repr__(self) -> str:
        return f"<Likelihood of {self._settings.n_bursts} bursts>"

    def __call__(self, luminosity: LuminosityFunction | None = None) -> Array:
        """The log likelihood; −inf if these parameters cannot produce some burst."""
        luminosity = self._checked(luminosity)
        if luminosity.log10_rate is not None:
            self._require_counts()
        return _log_like(self._prepared, self._model, luminosity)

    def pointwise(self, luminosity: LuminosityFunction | None = None) -> Array:
        """ln f for each burst: a density per dex and per pc cm⁻³. It holds no count terms."""
        padded = _pointwise(self._prepared, self._model, self._checked(luminosity))
        return first_of(padded, self._settings.n_bursts)

    def expected_counts(self, luminosity: LuminosityFunction) -> dict[str, Array]:
        """Λ for each survey that has an exposure. It needs a `log10_rate`.

        With repeaters, a drift scan's is of sources.
        """
        counts = self._counts(luminosity)[0]
        return {name: counts[i] for i, name in enumerate(self._settings.counted)}

    def expected_repeaters(self, luminosity: LuminosityFunction) -> dict[str, Array]:
        """How many of those sources each drift scan sees more than once."""
        counts, settings = self._counts(luminosity)[1], self._settings
        return {name: counts[settings.counted.index(name)] for name in settings.drift_scans}

    def _counts(self, luminosity: LuminosityFunction) -> Array:
        if self._checked(luminosity).log10_rate is None:
            raise InputError("Counts need a rate. Give the luminosity function a log10_rate.")
        self._require_counts()
        return _expected_counts(self._prepared, self._model, luminosity)

    def _checked(self, luminosity: Any) -> LuminosityFunction:
        """A user's class is tried when it first comes, as a model's parts were."""
        if not self._prepared.plan.has_population:
            return self._model.luminosity
        kind = type(_with_values(luminosity))
        if kind not in self._tried and not is_built_in(kind):
            self._tried[kind] = check_part(luminosity, Model())
        return luminosity

    def _require_counts(self) -> None:
        if not self._settings.counted and not self._settings.expects_rate:
            raise InputError(
                "log10_rate needs modelled widths, and a survey with hours and a field_of_view."
            )

    def tree_flatten(self) -> tuple[tuple[Any, ...], _Settings]:
        return (self._prepared, self._model, self._text), self._settings

    @classmethod
    def tree_unflatten(cls, settings: _Settings, children: Any) -> "Likelihood":
        likelihood = object.__new__(cls)
        likelihood._prepared, likelihood._model, likelihood._text = children
        likelihood._settings, likelihood._tried = settings, {}
        return likelihood


def _prepared(
    bursts: Catalogue, model: Model, resolution: float, devices: Sequence[Any] | None
) -> tuple[PreparedSum, Model]:
    """The sum with all but φ done, and the parts of the model that it still needs.

    If a parameter is a tracer, a matrix would be made for one call only, so none is made.
    """
    prepared = PreparedSum.of(bursts, model, resolution, devices, is_generous=True)
    fixed = without_phi(prepared.trimmed(model))
    is_traced = any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(fixed))
    model = fixed.replace(repeaters=model.repeaters)
    if is_traced or not (folded := prepared.with_folding()).can_keep_integrand:
        return prepared, without_idle_effects(model)
    return folded.with_integrand(model), only_phi(model)


@jax.jit
def _log_like(prepared: PreparedSum, model: Model, luminosity: LuminosityFunction) -> Array:
    return prepared.log_like(prepared.evaluate(model, luminosity), luminosity.log10_rate)


@jax.jit
def _pointwise(prepared: PreparedSum, model: Model, luminosity: LuminosityFunction) -> Array:
    return prepared.evaluate(model, luminosity).log_f


_expected_counts = jax.jit(PreparedSum.expected_counts)


def _encoded(texts: list[list[str]]) -> np.ndarray:
    """Names and warnings as an array of bytes, which is padded to a power of two.

    As static data they would make every catalogue compile anew in a user's jitted function.
    """
    text = json.dumps(texts).encode()
    return np.frombuffer(text.ljust(max(2 ** len(text).bit_length(), 2**14)), np.uint8)


def _decoded(text: Any) -> list[list[str]]:
    if isinstance(text, jax.core.Tracer):
        raise InputError(
            "A Likelihood that is an argument of a jitted function has no names or warnings there, "
            "since like catalogues share that function's code. Read them outside it."
        )
    return json.loads(np.asarray(text).tobytes())


def _with_values(luminosity: LuminosityFunction) -> LuminosityFunction:
    if not isinstance(luminosity, LuminosityFunction):
        raise InputError(f"Pass a luminosity function such as Schechter, not {luminosity!r}.")
    if free := free_parameters(luminosity.with_default_priors()):
        raise InputError(f"The likelihood needs a value for {listing(list(free))}.")
    if any(np.ndim(leaf) for leaf in jax.tree.leaves(luminosity)):
        raise InputError("Each parameter must be one number. For many points, use jax.vmap.")
    return luminosity
