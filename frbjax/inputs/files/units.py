"""Units as people write them in headers."""

import re
import unicodedata
import warnings

from frbjax.catalogue.columns import UNITS

_BRACKETED = re.compile(r"(.+?)\s*[(\[](.*)[)\]]")
_SUFFIXED = re.compile(r"(.+?)[ _/-]((?:[mu]?jy[ _]?(?:ms|s)?)|pc[ _/]?cm-?3|[mu]?s|deg|rad)", re.I)
# Keys have no case or punctuation, so MJY is a millijansky: no burst has megajanskys.
_SPELLINGS = {
    **dict.fromkeys(("pccm3", "cm3pc", "pccc", "parseccm3"), "pc / cm3"),
    **dict.fromkeys(("deg", "degs", "degree", "degrees", "°"), "deg"),
    **dict.fromkeys(("h", "hr", "hour", "hours", "hourangle"), "hourangle"),
    **dict.fromkeys(("s", "sec", "seconds"), "s"),
    **dict.fromkeys(("ms", "msec", "milliseconds"), "ms"),
    **{f"{m}jy{t}": f"{m}Jy {t}".strip() for m in ("", "m", "u") for t in ("", "ms", "s")},
    "msjy": "Jy ms",
    "us": "us",
    "rad": "rad",
}
_NO_UNIT = ("", "j2000", "icrs", "hms", "dms", "hhmmss", "ddmmss", "sigma", "none", "unitless")


def split_heading(heading: str) -> tuple[str, str]:
    """A heading's name, and its unit if it has one: "flux (mJy)" or "flux_mjy"."""
    heading = heading.strip().lstrip("#").strip()
    match = _BRACKETED.fullmatch(heading) or _SUFFIXED.fullmatch(heading)
    return (match[1], match[2]) if match else (heading, "")


def is_unit(text: str) -> bool:
    """Whether a cell is one of the usual units."""
    return _key(text) in _SPELLINGS


def is_label(text: str) -> bool:
    """Whether what stands in a heading's brackets says nothing of a unit."""
    return len(text) > 3 and not re.search(r"log|jy|dex|/", text, re.I) and not is_unit(text)


def scale(unit: str, column: str) -> float | None:
    """The factor that turns values in `unit` into our column's unit, or None if there is none."""
    from astropy.units import Unit

    if _key(unit) in _NO_UNIT:
        return 1.0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        parsed = Unit(_SPELLINGS.get(_key(unit), unit), parse_strict="silent")
    targets = ("Jy", "Jy ms") if column == "threshold" else (UNITS[column],)
    return next((float(parsed.to(each)) for each in targets if parsed.is_equivalent(each)), None)


def _key(unit: str) -> str:
    plain = unicodedata.normalize("NFKC", unit).casefold().replace("μ", "u")
    return re.sub(r"[^a-z0-9°]", "", plain)
