"""Errors, limits, host probabilities and gains: those that cannot be, and those that go unused."""

import numpy as np

from frbjax.catalogue.catalogue import Catalogue
from frbjax.catalogue.refusal import refuse
from frbjax.errors import listing
from frbjax.factors.foreground import Foreground
from frbjax.factors.measurement import Measurements
from frbjax.factors.observable import observable_of
from frbjax.factors.surveys import ordered_surveys
from frbjax.parts import Model
from frbjax.parts.fields import possible_range

# The error is taken as one in the logarithm. Beyond this that is meaningless, or a unit is wrong.
_MOST_RELATIVE_ERROR = 3.0
# In standard deviations: one sight line in 700 has so little from the Milky Way.
_FAR_UNDER = 3.0
# In dex: the rounding of a gain that is quoted at a beam's very end.
_ROUNDING = 1e-3
# In dex: a table's top bin stands for all gains up to the centre's, if it is this near to that.
_TOP_BIN = 0.05
_NO_BEAM = "there is no beam, or a response holds it"


def check_doubts(bursts: Catalogue, model: Model) -> None:
    """Refuse a value that a completed model would use, and that no measurement can have."""
    gain = bursts.column("beam_gain")
    remedy = "Give the power over that at the beam's centre, or leave it empty."
    problem = "a gain must be above 0 and at most 1"
    refuse(bursts, ((gain <= 0) | (gain > 1)) & model.has_population, "beam_gain", problem, remedy)
    if not model.uses_errors:
        return
    fitted = observable_of(model).column
    for column in ("redshift_error", f"{fitted}_error"):
        error, problem = bursts.column(column), "an error must be finite, and not negative"
        refuse(bursts, (error < 0) | np.isinf(error), column, problem, "Correct it.")
    huge = bursts.column(f"{fitted}_error") > _MOST_RELATIVE_ERROR * bursts.column(fitted)
    problem = f"the error is over {_MOST_RELATIVE_ERROR:g} times the {fitted}"
    remedy = "Check its unit, or give the least value and set lower_limit."
    refuse(bursts, huge & ~(bursts.column("lower_limit") > 0), f"{fitted}_error", problem, remedy)
    chance, problem = bursts.column("host_probability"), "a probability lies from 0 to 1"
    refuse(bursts, (chance < 0) | (chance > 1), "host_probability", problem, "Correct it.")


def unused_doubts(bursts: Catalogue, model: Model, measured: Measurements) -> list[str]:
    """Warnings of what the catalogue says of its bursts, and the model does not use."""
    doubts, names = measured.all_doubts, bursts["name"]
    fitted, localised = observable_of(model).column, ~np.isnan(measured.redshift)
    chance = np.where(localised, bursts.column("host_probability"), np.nan)
    marked = (bursts.column("lower_limit") > 0) & model.has_population
    is_limit = marked & (fitted in bursts.provenance.get("lower_limit_of", [fitted]))
    given = {
        f"{fitted}_error": bursts.column(f"{fitted}_error") > 0,
        "lower_limit": is_limit,
        "redshift_error": localised & (bursts.column("redshift_error") > 0),
        "host_probability": (chance < 1) & model.has_population,
    }
    warnings = []
    counts = [f"{name} of {rows.sum()}" for name, rows in given.items() if rows.any()]
    if counts and not model.uses_errors and not model.as_published:
        warnings.append(
            f"These are ignored, since use_errors is false: {', '.join(counts)} bursts. Each value "
            "is taken as exact. To use them, give --use-errors."
        )
    if doubts.disc is not None:
        # With the halo at its least, and the scatter at its greatest.
        least = doubts.disc - _FAR_UNDER * Foreground.widest(model.galaxy).sigma(doubts.disc)
        least += possible_range(model.galaxy, "halo")[0]
        if (under := measured.dm_extragalactic + doubts.disc < least).any():
            warnings.append(
                f"These DMs lie over {_FAR_UNDER:g} standard deviations under the Milky Way's: "
                f"{listing(names[under].tolist())}. Check them, and their Galactic DMs."
            )
    if not model.has_population:
        return warnings
    if (idle := ~np.isnan(bursts.column("beam_gain")) & np.isnan(doubts.loss)).any():
        reason = "as_published has no use for it" if model.as_published else _NO_BEAM
        warnings.append(f"beam_gain is ignored, since {reason}: {listing(names[idle].tolist())}.")
    if np.isfinite(doubts.loss).any():
        ends = np.array([model.beam_of(x).ends for x in ordered_surveys(model)])[measured.survey]
        beyond = (doubts.loss < ends[:, 0] - _TOP_BIN) | (doubts.loss > ends[:, 1] + _ROUNDING)
        warnings += [
            "beam_gain lies beyond the ends of the model's beam, whose nearest density is used: "
            f"{listing(names[beyond].tolist())}. Give a beam that reaches so far."
        ] * bool(beyond.any())
    return warnings
