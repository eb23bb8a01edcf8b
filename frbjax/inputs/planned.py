"""Surveys without a catalogue, and the counts that they should expect."""

from collections.abc import Mapping, Sequence

from frbjax.errors import InputError, suggest
from frbjax.inputs.catalogue import Catalogue
from frbjax.inputs.surveys import KNOWN_SURVEYS, known_name
from frbjax.likelihood.checks import check_instruments
from frbjax.likelihood.design import Design, plan
from frbjax.likelihood.sample import complete_model, survey_order, take_sample
from frbjax.parts import Model, Survey


def resolve_surveys(defined: Mapping[str, Survey], names: Sequence[str] = ()) -> dict[str, Survey]:
    """The named surveys, or else all that are defined, each laid over a known one of its name."""
    known = dict(KNOWN_SURVEYS)
    for name, survey in defined.items():
        known[name] = KNOWN_SURVEYS.get(known_name(name) or "", Survey()).updated(survey)
    chosen = {}
    for given in ([names] if isinstance(names, str) else names) or defined:
        name = given if given in known else known_name(given) or given
        if name not in known:
            raise InputError(f"There is no survey '{name}'. {suggest(name, known)}")
        if not known[name].has_threshold:
            raise InputError(f"Survey '{name}' has no threshold. Give it a fluence_threshold.")
        chosen[name] = known[name]
    return chosen


def count_design(model: Model) -> tuple[Model, Design, list[str]]:
    """The completed model, its design with no bursts, and the surveys that it counts.

    At least one survey must have an exposure.
    """
    empty = Catalogue({"dm_extragalactic": []})
    model = complete_model(empty, model)
    check_instruments(empty, model, take_sample(empty, model))
    design = plan(empty, model)
    return model, design, [survey_order(model)[i] for i in design.counted]
