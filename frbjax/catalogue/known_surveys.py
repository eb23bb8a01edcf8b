"""The surveys that are known by name. The manual's page on surveys gives each one's source."""

import tomllib
from importlib import resources
from types import MappingProxyType
from typing import Any

from frbjax.parts import GaussianBeam, Model, Survey, TableBeam
from frbjax.parts.survey import loose_key


def _bundled(*path: str) -> dict[str, Any]:
    return tomllib.loads(resources.files("frbjax").joinpath("data", *path).read_text("utf-8"))


BEAMS = MappingProxyType({name: TableBeam(**x) for name, x in _bundled("beams.toml").items()})
"""Short tables of zdm's measured beams, by the names that its survey files give them."""

_CHIME = _bundled("models", "chime.toml")["surveys"]["CHIME"]
_CHIME_BEAM = TableBeam(gains=_CHIME["beam"]["gains"], solid_angles=_CHIME["beam"]["solid_angles"])


def _radiometer(
    sefd: float, bandwidth: float, snr: float, polarisations: int, frequency: float
) -> Survey:
    return Survey(
        sefd=sefd,
        bandwidth=bandwidth,
        snr_threshold=snr,
        polarisations=polarisations,
        frequency=frequency,
    )


def _search(
    threshold: float,
    snr: float,
    frequency: float,
    channel_width: float,
    sampling_time: float,
    **more: Any,
) -> Survey:
    return Survey(
        fluence_threshold=threshold,
        snr_threshold=snr,
        frequency=frequency,
        channel_width=channel_width,
        sampling_time=sampling_time,
        **more,
    )


KNOWN_SURVEYS = MappingProxyType(
    {
        # Luo et al. (2018), Table 1. The frequencies are FRBCAT's, for the paper's bursts.
        "Parkes I": _radiometer(41, 288, 7, 2, 1374),
        "Parkes II": _radiometer(41, 338, 10, 2, 1352),
        "Arecibo": _radiometer(43, 322, 7, 2, 1375),
        "GBT": _radiometer(13, 200, 8, 2, 800),
        "UTMOST": _radiometer(130, 16, 10, 1, 843),
        "ASKAP": _radiometer(1800, 336, 10, 2, 1320),
        # The survey files of zdm (James, Prochaska et al.).
        "CHIME": _search(
            5, 9, 600, 0.0244, 0.983, cut_at_threshold=True,
            beam=_CHIME_BEAM, dm_sensitivity=_CHIME["dm_sensitivity"],
        ),
        "ASKAP FE": _search(22, 9.5, 1196, 1, 1.265, beam=BEAMS["lat50_log"], max_dm=3055.2),
        "ASKAP ICS": _search(
            4.4, 9, 1274.2, 1, 1.2755, beam=BEAMS["ASKAP_1300"], max_dm=3743.3,
            max_width=15.943, wide_bursts="missed",
        ),
        "ASKAP CRACO": _search(
            1.01, 9.5, 906, 1, 13.8, beam=BEAMS["CRACO_900"], max_dm=18932,
            max_width=117.3, wide_bursts="diluted",
        ),
        "DSA-110": _search(
            1.9, 8.5, 1405, 0.244141, 0.262144, beam=GaussianBeam(min_gain=0.001),
            field_of_view=8.0805, max_dm=1500,
        ),
        "FAST": _search(0.0146, 7, 1250, 0.122, 0.196608, beam=BEAMS["FAST_log"], max_dm=4350),
        "MeerKAT coherent": _search(
            0.066, 8, 1284, 0.836, 0.30624, beam=BEAMS["MeerTRAP_coherent_log"],
        ),
    }
)  # fmt: skip

_NAMES = {loose_key(name): name for name in KNOWN_SURVEYS} | {
    "chimefrb": "CHIME",
    "askapflyseye": "ASKAP FE",
    "askapincoherent": "ASKAP ICS",
    "craco": "ASKAP CRACO",
    "pks1": "Parkes I",
    "pks2": "Parkes II",
}


def known_name(name: str) -> str | None:
    """Our spelling of a known survey's name. A telescope with several surveys is none."""
    return _NAMES.get(loose_key(name))


def known_survey(name: str) -> Survey:
    """The known survey of a name, or a survey with no keys."""
    return KNOWN_SURVEYS.get(known_name(name) or "", Survey())


def with_chosen_beam(survey: Survey, model: Model) -> Survey:
    """A survey without its bundled beam, if the user has described another.

    That is either the model's own beam, or a `field_of_view`, which a table of solid angles would
    leave unused.
    """
    if not any(survey.beam is known.beam for known in KNOWN_SURVEYS.values() if known.beam):
        return survey
    has_own_sky = survey.field_of_view is not None and isinstance(survey.beam, TableBeam)
    return survey.replace(beam=None) if model.sets_the_beam or has_own_sky else survey
