"""Bursts whose host galaxies are missing or in doubt."""

import numpy as np

from frbjax.catalogue.account import NO_REDSHIFT
from frbjax.catalogue.burst_warning import about
from frbjax.catalogue.catalogue import Catalogue
from frbjax.catalogue.columns import RANGES
from frbjax.catalogue.refusal import refuse
from frbjax.errors import InputError
from frbjax.parts import Model

# Samples of secure hosts are commonly cut at this probability.
_SECURE = Model.__dataclass_fields__["min_host_probability"].default
# For a host that its catalogue calls insecure, without saying how insecure.
_EVEN_ODDS = 0.5


def with_trusted_hosts(bursts: Catalogue, model: Model) -> Catalogue:
    """The bursts as a fit takes them, with no redshift that it can neither trust nor weigh.

    A DM–z fit cannot weigh a host, so it sets aside each burst whose host is doubtful or missing.
    A population fit weighs each host by its probability. There, only a host that is marked as
    insecure and has no probability is ignored, and its burst stays.
    """
    least = _least_probability(bursts, model)
    doubtful = _is_doubtful(bursts, least)
    if model.has_population:
        unweighed = doubtful & np.isnan(bursts.column("host_probability")) & model.uses_redshifts
        return _without_redshifts(bursts, unweighed, "the host is marked as insecure")
    remedy = "(--min-host-probability 0 keeps it)"
    improbable = doubtful & (bursts.column("host_probability") < least)
    reason = f"its host's probability is under {least:g} {remedy}"
    bursts, doubtful = bursts.without(improbable, reason, "host_probability"), doubtful[~improbable]
    bursts = bursts.without(doubtful, f"its host is marked as insecure {remedy}", "secure_host")
    return bursts.without(np.isnan(bursts.column("redshift")), NO_REDSHIFT, "redshift")


def with_even_odds(bursts: Catalogue, model: Model) -> Catalogue:
    """The bursts as their own posteriors take them: an insecure host is as likely wrong as right.

    Each interval then holds both the host's redshift and those that the DM alone allows. A host
    that has a probability of its own keeps it.
    """
    probability = bursts.column("host_probability")
    rows = _is_doubtful(bursts, _least_probability(bursts, model)) & np.isnan(probability)
    rows &= np.isfinite(bursts.column("redshift"))
    if not rows.any():
        return bursts
    text = "These hosts are marked as insecure, so each is given a probability of one half: "
    remedy = ". Give a host_probability, or trust them with --min-host-probability 0."
    return bursts._amended(
        {"host_probability": np.where(rows, _EVEN_ODDS, probability)},
        warnings=[about(text, rows, remedy)],
    )


def _least_probability(bursts: Catalogue, model: Model) -> float:
    """The limit at which the catalogue was cut, or else the model's."""
    least = bursts.provenance.get("cuts", {}).get("min_host_probability")
    return model.min_host_probability if least is None else least


def without_doubtful_redshifts(bursts: Catalogue, least: float) -> Catalogue:
    """The same bursts, less the redshifts of hosts whose probability is under `least`."""
    if least > 1:
        raise InputError(f"min_host_probability must be from 0 to 1, as 0.9 is, not {least:g}.")
    if least and "host_probability" not in bursts and "secure_host" not in bursts:
        unread = [each for each in bursts.warnings if "not read as host_probability" in each]
        remedy = " ".join(unread) or "Name it with --column host_probability=HEADING."
        raise InputError(
            f"This cut needs a 'host_probability' column, and the catalogue has none. {remedy}"
        )
    bounds = RANGES["host_probability"]
    wrong = bounds.excludes(bursts.column("host_probability"))
    refuse(bursts, wrong, "host_probability", "it is out of range", f"{bounds.remedy}.")
    reason = f"the host's probability is under {least:g}"
    if (bursts.column("secure_host") == 0).any():
        reason += ", or it is marked as insecure"
    doubtful = _is_doubtful(bursts, least) & np.isfinite(bursts.column("redshift"))
    return _without_redshifts(bursts, doubtful, reason)


def _is_doubtful(bursts: Catalogue, least: float) -> np.ndarray:
    """An insecure host passes a lower cut than the usual one only by a probability of its own."""
    probability, is_insecure = bursts.column("host_probability"), bursts.column("secure_host") == 0
    if least < _SECURE:
        is_insecure &= np.isnan(probability) & (least > 0)
    return (probability < least) | is_insecure


def _without_redshifts(bursts: Catalogue, rows: np.ndarray, reason: str) -> Catalogue:
    rows = rows & np.isfinite(bursts.column("redshift"))
    if not rows.any():
        return bursts
    known = [name for name in ("redshift", "redshift_error") if name in bursts]
    return bursts._amended(
        {name: np.where(rows, np.nan, bursts[name]) for name in known},
        warnings=[about(f"These bursts' redshifts are ignored, since {reason}: ", rows)],
    )
