"""Which named model a job starts from, when the user has named none.

The first row that applies decides.

| The catalogue | A fit | Single bursts |
|---|---|---|
| Luo et al.'s (2018) own | luo2018 | luo2018 |
| No redshift; and only extragalactic DMs, or a mock of that paper's model | luo2018 | luo2018 |
| More bursts could serve a DM–z fit than a population fit | macquart | fiducial |
| Only CHIME's bursts | chime | fiducial |
| Any other | population | fiducial |
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from frbjax.catalogue.catalogue import Catalogue
from frbjax.catalogue.known_surveys import KNOWN_SURVEYS
from frbjax.factors.doubts import disc_dms
from frbjax.factors.surveys import complete_model, survey_indices, survey_order
from frbjax.inputs.bundled import SAMPLE
from frbjax.inputs.model_file import Amendments
from frbjax.inputs.reading import Reader
from frbjax.parts import Galaxy, Model, Survey
from frbjax.parts.parameters import free_parameters, parameters
from frbjax.parts.survey import match_surveys

POPULATION, FIDUCIAL, PAPER = "population", "fiducial", "luo2018"
# What `population` gives up when it fits a measured brightness at each burst's own width.
_AT_OBSERVED_WIDTHS = {
    "smearing_factor": 1,
    "width": {"kind": "observed"},
    "scattering": {"kind": "none"},
}
# Its energies in erg, as the luminosities in erg/s of bursts that last 1 ms.
_LUMINOSITIES = {"log10_l_star": {"uniform": [42, 48]}, "log10_l0": 38}


def suited(
    read: Callable[[Model], Catalogue],
    amendments: Amendments,
    name: str | None = None,
    *,
    for_single_bursts: bool = False,
) -> tuple[Catalogue, Model]:
    """The model that suits a catalogue, and the catalogue as that model reads it.

    Args:
        read: Gives the catalogue for any model.
        amendments: The user's own keys, which win over every choice that is made here.
        name: A named model to suit to the catalogue. By default, the catalogue chooses that too.
        for_single_bursts: Choose for each burst's own posterior, and not for a fit.
    """
    first = name or (FIDUCIAL if for_single_bursts else POPULATION)
    asked = amendments.observable
    start = amendments.over(first, _for_observable(asked) if first == POPULATION else {})
    # The choice must see every row, so no survey's cuts are made yet.
    uncut = start.replace(surveys={k: v for k, v in start.surveys.items() if v.cuts is None})
    bursts = read(uncut)
    usable = _usable_by_observable(bursts, start)
    name = name or _name_for(bursts, max(count for _, count in usable), for_single_bursts)

    defaults: dict[str, Any] = {} if name == PAPER else {"galaxy": _galaxy_of(bursts)}
    if name == POPULATION:
        defaults |= _for_observable(asked or max(usable, key=lambda pair: pair[1])[0])
        if all(each.frequency is None for each in _surveys_of(bursts, start)[0]):
            # Energies are then quoted at the frequency at which they were observed.
            defaults["reference_frequency"] = None
    model = amendments.over(name, defaults)
    names = np.unique(bursts.column("survey")).tolist()
    cut = match_surveys(list(start.surveys.keys() - uncut.surveys.keys()), names)
    is_as_read = model == start and set(cut).isdisjoint(names)
    return bursts if is_as_read else read(model), model


def suited_to(
    bursts: Catalogue, name: str | None = None, *, for_single_bursts: bool = False
) -> tuple[Catalogue, Model]:
    """`suited`, for a catalogue that was read already. It is read again, if that is possible."""
    if not isinstance(bursts, Catalogue):
        # Whatever is called next says what a catalogue must be.
        return bursts, Model()
    reader, *selections = bursts._recipe or [lambda model: bursts]
    asked = reader.options.dm_model if isinstance(reader, Reader) else None

    def read(model: Model) -> Catalogue:
        again = reader(model)
        for select in selections:
            again = select(again)
        return again

    amendments = Amendments(overrides={"galaxy.dm_model": asked} if asked else {})
    return suited(read, amendments, name, for_single_bursts=for_single_bursts)


def is_population(model: Any) -> bool:
    """Whether this is the named model `population` unchanged, whose observable is still open."""
    is_copy = isinstance(model, Model) and model.started_from == POPULATION
    return is_copy and model == Amendments().over(POPULATION)


def _name_for(bursts: Catalogue, for_population: int, for_single_bursts: bool) -> str:
    localised = np.isfinite(bursts.column("redshift")).sum()
    if bursts.provenance.get(SAMPLE) == PAPER:
        return PAPER
    if not localised and (_is_mock_of_the_paper(bursts) or not _has_total_dms(bursts)):
        return PAPER
    if for_single_bursts:
        return FIDUCIAL
    if localised > for_population:
        return "macquart"
    chime = KNOWN_SURVEYS["CHIME"].dm_sensitivity
    surveys = [bursts.surveys.get(x, Survey()) for x in np.unique(bursts.column("survey")).tolist()]
    is_chime = surveys and all(survey.dm_sensitivity == chime for survey in surveys)
    return "chime" if is_chime or set(bursts.column("survey")) == {"CHIME"} else POPULATION


def _is_mock_of_the_paper(bursts: Catalogue) -> bool:
    """Whether the bursts were simulated under the paper's model, with any Schechter function."""
    truth = bursts.provenance.get("truth", {})
    truth = {name: x for name, x in truth.items() if not name.startswith("surveys.")}
    # The paper's free parameters may have any values. A mock records "no halo" as a halo of 0.
    any_schechter = {name: truth.get(name) for name in free_parameters(Model())}
    return truth == parameters(Model()) | any_schechter | {"galaxy.halo": 0.0}


def _has_total_dms(bursts: Catalogue) -> bool:
    """Whether its files give more than the extragalactic DM, whatever was derived since."""
    given = {column for source in bursts._account.sources for column in source.headings}
    return not {"dm", "dm_galactic"}.isdisjoint(given or bursts.columns) or not len(bursts)


def _surveys_of(bursts: Catalogue, model: Model) -> tuple[list[Survey], np.ndarray]:
    """The surveys that found these bursts, as the model amends them, and each burst's index."""
    whole = complete_model(bursts, model.replace(galaxy=Galaxy()))
    used, index = np.unique(survey_indices(bursts, whole), return_inverse=True)
    surveys = [*(whole.surveys[name] for name in survey_order(whole)), Survey()]
    return [surveys[i] for i in used], index


def _usable_by_observable(bursts: Catalogue, model: Model) -> list[tuple[str, int]]:
    """How many bursts each observable could fit. In a tie, the earlier is the better."""
    surveys, index = _surveys_of(bursts, model)

    def survey_has(test: Callable[[Survey], Any]) -> np.ndarray:
        return np.array([bool(test(survey)) for survey in surveys], bool)[index]

    def has(column: str) -> np.ndarray:
        return bursts.column(column) > 0

    # A `threshold` is final, for one width. The other thresholds are for a burst of 1 ms.
    is_final = has("threshold")
    at_1_ms = ~is_final & (has("fluence_threshold") | survey_has(lambda x: x.has_threshold))
    with_snr = at_1_ms & has("snr") & (has("snr_threshold") | survey_has(lambda x: x.snr_threshold))
    is_measured = survey_has(lambda x: x.is_measured)
    by_snr = with_snr & (is_measured | survey_has(lambda x: x.frequency))
    is_smeared = is_measured | survey_has(lambda x: x.channel_width is not None)
    # No threshold describes a survey whose selection was measured.
    at_width = at_1_ms & has("width") & ~is_measured
    unit = _threshold_unit(bursts)
    by_fluence = at_width & (has("fluence") | with_snr)
    by_flux = at_width & (has("flux") | with_snr)
    counts = [
        ("snr", by_snr & is_smeared),
        ("fluence", by_fluence | (is_final & has("fluence") & (unit == "fluence"))),
        ("flux", by_flux | (is_final & has("flux") & (unit == "flux"))),
        # DM smearing is then left out.
        ("snr", by_snr),
    ]
    if not any(rows.any() for _, rows in counts):
        # The fit will be refused, and should ask for what the bursts' own brightness lacks.
        return [(next((x for x in ("snr", "fluence", "flux") if has(x).any()), "snr"), 0)]
    return [(observable, int(rows.sum())) for observable, rows in counts]


def _threshold_unit(bursts: Catalogue) -> str:
    """Whether a `threshold` column holds fluxes or fluences."""
    given = {column for source in bursts._account.sources for column in source.headings}
    is_flux = "flux" in (given or bursts.columns)
    return bursts.provenance.get("threshold_of", "flux" if is_flux else "fluence")


def _for_observable(observable: Any) -> dict[str, Any]:
    """The changes with which `population` fits another observable than the S/N."""
    if observable not in ("fluence", "flux"):
        return {}
    luminosity = _LUMINOSITIES if observable == "flux" else {}
    return {"observable": observable, "luminosity": luminosity, **_AT_OBSERVED_WIDTHS}


def _galaxy_of(bursts: Catalogue) -> dict[str, Any]:
    """The keys of `[galaxy]` that a catalogue has settled, or leaves no room for."""
    galaxy: dict[str, Any] = {}
    if bursts.dm_model:
        galaxy["dm_model"] = bursts.dm_model
    if bursts.halo:
        galaxy["halo"] = bursts.halo
    if np.isnan(disc_dms(bursts, otherwise=np.nan)).all():
        galaxy["disc_sigma"] = 0
    return galaxy
