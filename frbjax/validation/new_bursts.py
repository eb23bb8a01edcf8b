"""Readying bursts whose redshifts are wanted. Unlike a fit, that needs only a DM and a survey."""

import numpy as np

from frbjax.catalogue.catalogue import Catalogue
from frbjax.errors import InputError, listing
from frbjax.factors.doubts import saturation
from frbjax.factors.measurement import known_margins, measure
from frbjax.factors.observable import observable_of
from frbjax.factors.surveys import ordered_surveys, survey_indices
from frbjax.parts import Model
from frbjax.validation.brightness import USUAL_WIDTH, at_beam_centre
from frbjax.validation.caveats import of_selection, unlike_mock
from frbjax.validation.doubted import unused_doubts
from frbjax.validation.own_parts import check_own_parts
from frbjax.validation.reach import beyond_reach
from frbjax.validation.refusals import check_values
from frbjax.validation.usable_bursts import usable


def prepare_new_bursts(
    bursts: Catalogue, model: Model, skip_unusable: bool
) -> tuple[Catalogue, np.ndarray, list[str]]:
    """The bursts as a model with every value uses them; which have no brightness; and warnings.

    Those are put at their threshold, which is then a lower limit.
    """
    warnings, observable = check_own_parts(model), observable_of(model)
    if not model.has_population:
        bursts, _, found = usable(bursts, model, _check, skip_unusable)
        flat = (
            "This model has no population, so the prior on each redshift is flat, and no survey "
            "or brightness is used."
        )
        return bursts, np.zeros(len(bursts), bool), [flat, *warnings, *found]
    no_width = np.isnan(bursts.column("width")) & np.isnan(bursts.column("threshold"))
    if not observable.is_relative and no_width.any():
        names = listing(bursts["name"][no_width].tolist())
        warnings.append(f"This model needs a width, so {USUAL_WIDTH:g} ms is taken for {names}.")
        bursts = bursts._amended({"width": np.where(no_width, USUAL_WIDTH, bursts.column("width"))})
    bursts = _with_any_snr_threshold(bursts, model) if observable.is_relative else bursts
    bursts, _, found = usable(at_beam_centre(bursts, model), model, _check, skip_unusable)
    column, unmeasured = observable.column, np.isnan(bursts.column(observable.column))
    others = [x for x in ("snr", "flux", "fluence") if x != column]
    unused = unmeasured & np.any([bursts.column(x) > 0 for x in others], axis=0)
    if (unused := unused & ~is_weighed_by_fluence(bursts, model)).any():
        warnings.append(
            f"This model takes a burst's {column}, and not its {' or '.join(others)}. These have "
            f"none, so any brightness above the threshold counts, and a bright one is put too far: "
            f"{listing(bursts['name'][unused].tolist())}. Give the {column}."
        )
    if (saturated := saturation(bursts, model) >= 1).any():
        warnings.append(
            f"An S/N over its survey's saturation_snr counts only as at least that, so a far "
            f"brighter burst is put too far: {listing(bursts['name'][saturated].tolist())}."
        )
    # A margin is linear in the logarithm of the brightness.
    unit = bursts._amended({column: np.ones(len(bursts))})
    least = 10 ** -known_margins(measure(unit, model), model)
    filled = bursts._amended({column: np.where(unmeasured, least, bursts.column(column))})
    return filled, unmeasured, warnings + found


def is_weighed_by_fluence(bursts: Catalogue, model: Model) -> np.ndarray:
    """Under a model of the S/N, the bursts that have none, but do have a fluence or a flux."""
    is_measured = np.fmax(bursts.column("fluence"), bursts.column("flux")) > 0
    return is_measured & np.isnan(bursts.column("snr")) & observable_of(model).is_relative


def _with_any_snr_threshold(bursts: Catalogue, model: Model) -> Catalogue:
    """The S/N at a survey's threshold does not matter to a burst that has no S/N."""
    lacking = np.array([x.snr_threshold is None for x in ordered_surveys(model)])
    own = bursts.column("snr_threshold")
    idle = lacking[survey_indices(bursts, model)] & np.isnan(bursts.column("snr")) & np.isnan(own)
    return bursts._amended({"snr_threshold": np.where(idle, 1.0, own)}) if idle.any() else bursts


def _check(bursts: Catalogue, model: Model) -> list[str]:
    if not len(bursts):
        raise InputError(" ".join(["No bursts are left.", *bursts.warnings]))
    measured = measure(bursts, model)
    warnings = check_values(bursts, model, measured, is_for_a_fit=False)
    warnings += of_selection(bursts, model, measured) if model.has_population else []
    warnings += [*unused_doubts(bursts, model, measured), *unlike_mock(bursts, model)]
    return warnings + beyond_reach(bursts, model)
