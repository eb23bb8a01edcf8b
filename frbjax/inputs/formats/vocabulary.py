"""Headings as people write them. Each pattern is matched with no case, spaces or punctuation."""

import functools
import re

from frbjax.catalogue.columns import COLUMNS, TEXT_COLUMNS
from frbjax.inputs.files import units
from frbjax.inputs.files.headings import Heading
from frbjax.inputs.meaning import Meaning

_OWN = "(?:frb|burst)"
_HOST = "(?:host|hostgalaxy|hg|galaxy)"
_OBSERVED = "(?:obs|observed|meas|measured|total|tot|best|adopted)"
_REFINED = "(?:opt|optimi[sz]ed|struct|structure|str|stm|fit|fitb|fitburst|snr?|peak|val|value)"
_SEARCH = "(?:det|detection|detected|search|heim|heimdall|bonsai)"
_MILKY_WAY = "(?:mw|milkyway|gal|galactic)"
_DISC = "(?:ism|disk|disc)"
_BEYOND = "(?:e|eg|ex|exc|excess|ext|extra|exgal|extgal|extragal|extragalactic)"
_FRAME = "(?:j?2000|j20000|j|icrs)?(?:deg|hms|dms)?"
_DM = "(?:dm|dispersionmeasure)"
_Z = "(?:z|redshift)"
_ERROR = "(?:err|error|unc|uncertainty)"
_SIGMA = f"(?:{_ERROR}|e|sig|sigma)"
_SCATTERING = "(?:s|sc|scat|scatt|scatter|scattering)"
_WIDTH = "(?:obs|observed|eff|effective|eq|equivalent|box|boxcar|fwhm|50|total|tot)"


def _either(first: str, second: str) -> str:
    return f"(?:{first}{second}|{second}{first})"


def _position(name: str) -> list[str]:
    """A burst's own position, then one that is not said to be anyone's, then its host's."""
    name += _FRAME
    return [_either(_OWN, name) + _FRAME, name, _either(_HOST, name) + _FRAME]


# For each column, the patterns of its headings from the best to the least.
_PATTERNS = {
    "name": [
        "frb", "frbname", "tnsname|nametns|frbtns|frbtnsname|tnsfrbname", "tns", "burst",
        "burstname", "id", "frbs|frb(?:id|source|designation)|namefrb|burstid|(?:tns)?designation",
        "event(?:name)?|object(?:name)?|sourcename",
    ],
    "survey": ["surveyname", "telescope", "tel", "instrument", "facility|observatory"],
    "repeater_name": [
        "(?:rp|rep|repeatersource|repeatingsource)name|repeat(?:er)?(?:of|id|source)",
        "(?:is)?(?:repeater|repeating|repeat|repeats|repeated|rep)(?:flag)?",
    ],
    "dm": [
        "dmobs", "dmobserved", "dmtotal", "dmtot", "dispersionmeasure",
        f"{_OBSERVED}?{_either(_OWN, _DM)}{_OBSERVED}?|{_OBSERVED}{_DM}|{_DM}{_OBSERVED}",
        f"{_DM}{_OBSERVED}?(?:opt|struct|structure|str|stm|fit|fitb)(?:max|opt)?",
        f"{_DM}{_OBSERVED}?{_REFINED}+(?:max|maximi[sz](?:ed|ing))?|{_REFINED}+{_DM}",
        _either(_DM, _SEARCH),
    ],
    "dm_galactic": [
        f"{_DM}{_MILKY_WAY}?{_DISC}|{_DM}{_DISC}{_MILKY_WAY}|{_MILKY_WAY}?{_DISC}{_DM}",
        "dmgal", "dmmw", "dmg", f"{_either(_DM, _MILKY_WAY)}|{_MILKY_WAY}{_DM}limit",
    ],
    "dm_extragalactic": [
        "dme", "dmeg", "dmexc", "dmexcess", f"{_DM}{_BEYOND}|{_BEYOND}(?<!^e){_DM}",
    ],
    "gl": _position("(?:gl|glon|galacticlongitude|gall|lgal|gallon|gallong|galacticl|l)"),
    "gb": _position("(?:gb|glat|galacticlatitude|galb|bgal|gallat|galacticb|b)"),
    "ra": [*_position("(?:ra|rightascension)"), "alphaj?2000"],
    "dec": [*_position("(?:dec|decl|de|declination)"), "deltaj?2000"],
    "flux": [
        "peakflux", "peakfluxdensity", "speak", "fluxdensity",
        f"(?:{_OWN}|{_OBSERVED})?(?:peak)?flux(?:density)?(?:peak|{_OWN}|{_OBSERVED})?",
    ],
    "fluence": [_either(f"(?:{_OWN}|{_OBSERVED})", "fluence")],
    "width": [
        "burstwidth", "pulsewidth", "wobs", "duration",
        f"(?:w|width){_WIDTH}|{_WIDTH}(?:burst|pulse)?width|{_OWN}(?:duration|fwhm)|"
        + _either(_OWN, "width"),
    ],
    "snr": [
        "sn", "signaltonoise(?:ratio)?", _either("snr?", f"(?:{_OWN}|{_OBSERVED})"),
        _either("snr?", _SEARCH),
    ],
    "snr_threshold": [_either("snr?", "(?:th|thr|thres|thresh|threshold)")],
    "redshift": [
        _either(_Z, _OWN), "z", "hostredshift", "zhost",
        f"{_either(_Z, _HOST)}|redshiftz",
        f"{_HOST}?{_either(_Z, '(?:spec|spectroscopic|sp|obs|observed|loc)')}{_HOST}?",
    ],
    "flux_error": [f"(?:peak)?flux{_ERROR}|(?:e|{_ERROR})flux"],
    "fluence_error": [f"fluence{_ERROR}|(?:e|{_ERROR})fluence"],
    "host_probability": ["p(?:host|ox|path|assoc)|hostp|path(?:prob(?:ability)?)?|hostprob",
        "(?:host|assoc|association)(?:association)?prob(?:ability)?|prob(?:ability)?(?:of)?host",
    ],
    "redshift_error": [
        f"{_either(f'{_HOST}?{_Z}{_HOST}?', _SIGMA)}|dz",
        _either(_either(_Z, "(?:spec|spectroscopic|sp)"), _SIGMA) + f"|{_Z}{_SIGMA}spec",
    ],
    "secure_host": [f"(?:is)?(?:{_either('secure', '(?:host|assoc|association)')}|secure)"],
    "lower_limit": ["(?:is)?(?:lowerlim(?:it)?|lolim)(?:flag)?"],
    # A bare gain is mostly the telescope's, in K/Jy.
    "beam_gain": ["(?:primary)?beam(?:gain|response)|(?:rel|relative|normali[sz]ed)(?:beam)?gain"],
    # A number of repeats may or may not count the first burst.
    "n_bursts": ["(?:n|no|num|number)(?:of)?bursts?|burstcounts?|nrep"],
    "scattering": [f"(?:tau|τ){_SCATTERING}|t(?!s$){_SCATTERING}|scatteringtime(?:scale)?"],
}  # fmt: skip
# Letters, which mean these columns only with a unit that fits.
_LETTERS = {
    "flux": "[sf](?:nu)?(?:p|peak|obs)?",
    "fluence": "[sf](?:nu|ν)?(?:obs)?",
    "width": "w|bcwidth|fwhm",
    # CHIME's scat_time is in seconds, and does not say so.
    "scattering": "tau|τ|scattime",
}
# With no unit, these are mostly widths in ms. An FWHM may be the beam's.
_LIKELY_WIDTHS = ("w", "fwhm")
# F_ν is the usual symbol of a fluence, as S_ν is of a flux density.
_LIKELY_FLUENCES = ("fnu", "fν")
# Catalogues that estimate a redshift from the DM keep the measured one under such a name.
_MEASURED_REDSHIFT = re.compile(_either(_Z, "measured"))
_PHOTOMETRIC = re.compile(f"{_HOST}?(?:{_either(_Z, 'ph(?:ot|oto|otometric)?')})")
_PHOTOMETRIC_ERROR = re.compile(
    f"{_either(_PHOTOMETRIC.pattern, _SIGMA)}|d{_PHOTOMETRIC.pattern}|{_Z}{_SIGMA}phot"
)
_MODEL = re.compile(r"(ne2001|ne01)|(ymw(?:20)?1[67]|ymw)")
# A label that may make a heading something else than its name says.
_QUALIFIER = re.compile(
    r"host|galax|err|unc|sig|std|igm|cosm|halo|cgm|icm|src|source|local|rest|intr|max|min|upper"
    r"|lower|limit|est|infer|pred|model|deriv|macquart|dm|mw|gal|exc|ext|ism|dis[ck]|scat|thresh"
    r"|ne20|ymw|persist|prs|ray|optical|phot|diff|ratio|resid|flag|ref|type|note"
)
# Programs and methods that measure a DM, whose names hold a word of those.
_METHOD = re.compile(r"dmphase|dmpower|pdmp|(?:struct|structure|snr?)max\w*")
# A file's own DMs from this Galactic model are used, though frbjax cannot compute it.
_NEWER_MODEL = "ne2025"
_LAST = 100


@functools.lru_cache(maxsize=4096)
def meanings(heading: Heading) -> list[Meaning]:
    """The columns that a heading may hold. Its labels count as part of its name, if they can."""
    if (found := _matches(heading.name + "".join(heading.labels))) or not heading.labels:
        return found
    return [meaning for each in _matches(heading.name) if (meaning := _labelled(each, heading))]


def photometric(heading: Heading) -> list[Meaning]:
    """The vocabulary of a photometric redshift and its error alone."""
    key = heading.name + "".join(heading.labels)
    patterns = {"redshift": _PHOTOMETRIC, "redshift_error": _PHOTOMETRIC_ERROR}
    return [Meaning(column, 0) for column, pattern in patterns.items() if pattern.fullmatch(key)]


def _labelled(meaning: Meaning, heading: Heading) -> Meaning | None:
    """The meaning of a name whose label is not one that we know."""
    if meaning.column in TEXT_COLUMNS:
        is_anothers = any(map(re.compile(_HOST).search, heading.labels))
        return None if is_anothers else meaning._replace(rank=meaning.rank + _LAST)
    if all(map(_METHOD.fullmatch, heading.labels)):
        return meaning._replace(rank=meaning.rank + 1)
    if any(map(_QUALIFIER.search, heading.labels)):
        return None
    label = ", ".join(heading.written)
    if not heading.unit and units.scale(label, meaning.column) is not None:
        return meaning._replace(unit=label)
    doubt = f"'{label}' is taken as a label, and no unit"
    return meaning._replace(rank=meaning.rank + _LAST, doubt=doubt)


def _matches(key: str) -> list[Meaning]:
    if len(key) > 60:
        return []
    if model := _MODEL.search(key):
        return _of_model(key.replace(model[0], "", 1), "ne2001" if model[1] else "ymw16")
    if _NEWER_MODEL in key:
        return [x._replace(rank=_LAST) for x in _of_model(key.replace(_NEWER_MODEL, "", 1), None)]
    if _MEASURED_REDSHIFT.fullmatch(key):
        return [Meaning("redshift", -1)]
    if _PHOTOMETRIC.fullmatch(key):
        return [Meaning("redshift", _LAST)]
    found = [
        Meaning(column, rank)
        for column, patterns in _compiled().items()
        for rank, pattern in enumerate(patterns)
        if pattern.fullmatch(key)
    ]
    letters = [column for column, pattern in _LETTERS.items() if re.fullmatch(pattern, key)]
    if found or not letters:
        return found[:1] or (_matches(key.removesuffix("value")) if key.endswith("value") else [])
    found = [Meaning(column, _LAST, needs_unit=True) for column in letters]
    if key in _LIKELY_WIDTHS:
        doubt = "it states no unit, and is taken to be the burst's, in ms"
        found.append(Meaning("width", _LAST + 1 + _LIKELY_WIDTHS.index(key), doubt=doubt))
    if key in _LIKELY_FLUENCES:
        doubt = "it states no unit, and is taken to be in Jy ms"
        found.append(Meaning("fluence", _LAST + 1, doubt=doubt))
    return found


def _of_model(rest: str, model: str | None) -> list[Meaning]:
    """A heading that names a Galactic model, and is `rest` besides. Alone, it is the model's DM."""
    for key in (rest, "dm" + rest, "dmgal" * (rest in ("", "dm"))):
        for meaning in _matches(key):
            if meaning.column in ("dm_galactic", "dm_extragalactic"):
                return [meaning._replace(dm_model=model)]
    return []


@functools.cache
def _compiled() -> dict[str, list[re.Pattern[str]]]:
    """Our own name for a column comes first, except that a burst's own position beats it."""
    compiled = {}
    for column in COLUMNS:
        own = [] if column in ("ra", "dec", "gl", "gb") else [column.replace("_", "")]
        compiled[column] = list(map(re.compile, [*own, *_PATTERNS.get(column, [])]))
    return compiled
