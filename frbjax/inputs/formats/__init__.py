"""What the columns of each kind of catalogue mean."""

from frbjax.inputs.draft import Format
from frbjax.inputs.files.headings import heading_key, parse_heading
from frbjax.inputs.files.sheet import Sheet
from frbjax.inputs.formats import chime, frbcat, generic, luo, tns, zdm

# The first that fits is taken.
FORMATS: tuple[Format, ...] = (
    chime.CHIME,
    *chime.VIZIER,
    frbcat.FRBCAT,
    tns.TNS_EXPORT,
    tns.TNS_PAGES,
    zdm.ZDM,
    luo.LUO_2018,
    luo.LUO_2020,
    luo.LUO_2020_SURVEYS,
    generic.GENERIC,
)
_SIGNATURES = frozenset(key for each in FORMATS for key in each.signature)


def format_of(sheet: Sheet) -> Format:
    """The format that a sheet's headings show."""
    if "survey_data" in sheet.meta:
        return zdm.ZDM
    keys = set(map(heading_key, sheet.columns))
    # A plain table may borrow zdm's headings, but then it names its own surveys.
    fitting = (each for each in FORMATS if keys >= set(each.signature))
    return next(each for each in fitting if each is not zdm.ZDM or "survey" not in keys)


def is_known(heading: str) -> bool:
    """Whether a heading tells of a column, or of a format."""
    parsed = parse_heading(heading)
    if generic.GENERIC.vocabulary(parsed):
        return True
    others = (each.vocabulary(parsed) for each in FORMATS[:-1])
    return not parsed.labels and (parsed.name in _SIGNATURES or any(others))
