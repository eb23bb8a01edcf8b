"""What a heading may mean, and which heading is taken for each of our columns."""

import dataclasses
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from frbjax.catalogue.columns import COLUMNS, TEXT_COLUMNS, UNITS
from frbjax.errors import InputError, suggest
from frbjax.inputs.files import units
from frbjax.inputs.files.headings import Heading, heading_key, parse_heading
from frbjax.inputs.files.sheet import Sheet
from frbjax.parts.source_and_galaxy import DM_MODELS

# What a file may say of a column, which shows that it is not what its heading suggests.
_DESCRIBED_OTHERWISE = {
    "dm": re.compile(
        r"^\W*(the )?(extra.?galactic|excess|galactic|milky way|host|cosmic|igm|intergalactic)"
        r"[\w -]{0,20}(dispersion|\bDM\b)"
        r"|^\W*(dispersion measure|DM) (excess|in excess|beyond|minus)",
        re.I,
    ),
    "redshift": re.compile(
        r"\b(max(imum)?|upper.limit|inferred|estimated|pseudo)[\w -]{1,9}redshift"
        r"|\b(from|using|by)\b.{0,30}(\bDM|dispersion|macquart)",
        re.I,
    ),
}
_HEADING_AND_UNIT = re.compile(r"(.*\S)\s*\[([^\[\]]+)\]")
_CITATION = re.compile(
    r"\bet\W?al\b|\\cite|arxiv|doi\b|https?:|\batel"
    r"|^(19|20)\d\d[a-z&]+\.\.|(?<!frb)(?<=[a-z]{2})[ ,(+_]*(19|20)\d\d[a-z]?\)?$",
    re.I,
)


class Meaning(NamedTuple):
    """One of our columns that a heading may hold.

    Attributes:
        rank: Of several headings, that with the lowest is taken.
        unit: Its unit if it states none.
        dm_model: The Galactic model that it is from, if it says so.
        needs_unit: It is a mere letter, which has this meaning only with a unit that fits.
        doubt: What a user should check, if it is taken.
    """

    column: str
    rank: int
    unit: str = ""
    dm_model: str | None = None
    needs_unit: bool = False
    doubt: str = ""


Vocabulary = Callable[[Heading], Sequence[Meaning]]


class Choice(NamedTuple):
    """A heading that is taken for a column, and the factor that gives our unit."""

    heading: str
    unit: str
    scale: float
    meaning: Meaning
    is_mapped: bool = False


def named(**headings: str) -> Vocabulary:
    """A vocabulary of fixed headings for each column, with | between them, the best first.

    One may end in its unit, as `bc_width [s]` does. `{model}` stands for a Galactic model.
    """
    meanings: dict[str, list[Meaning]] = {}
    for column, spellings in headings.items():
        for rank, spelling in enumerate(spellings.split("|")):
            for model in DM_MODELS if "{model}" in spelling else [None]:
                heading = parse_heading(spelling.format(model=model))
                meaning = Meaning(column, rank, heading.unit, model)
                meanings.setdefault(heading.name, []).append(meaning)
    return lambda heading: meanings.get(heading.name, ())


@dataclasses.dataclass
class Chooser:
    """Finds the heading of each column in a sheet.

    Attributes:
        mapped: The user's own headings for our columns.
        dm_model: The Galactic model whose columns are preferred.
        rejected: For each heading that seemed to hold a column, that column and why it cannot.
    """

    sheet: Sheet
    vocabulary: Vocabulary
    mapped: Mapping[str, str]
    dm_model: str
    rejected: dict[str, tuple[str, str]] = dataclasses.field(default_factory=dict)

    def choices(self) -> dict[str, Choice]:
        """The choice for each column that the sheet has."""
        given = {column: self._mapped(column) for column in self.mapped}
        taken = {choice.heading for choice in given.values() if choice}
        offers: dict[str, list[tuple[str, Meaning]]] = {}
        for heading in self.sheet.columns:
            for meaning in () if heading in taken else self.vocabulary(parse_heading(heading)):
                offers.setdefault(meaning.column, []).append((heading, meaning))
        chosen = {x: given.get(x) or self._best(offers.get(x, [])) for x in COLUMNS}
        return self._of_one_model({column: each for column, each in chosen.items() if each})

    def _mapped(self, column: str) -> Choice | None:
        wanted = self.mapped[column]
        if not (matches := find_headings(wanted, self.sheet.columns)):
            return None
        if len(matches) > 1:
            raise self._both(matches, column)
        split = _HEADING_AND_UNIT.fullmatch(wanted)
        if split and wanted != matches[0] and units.is_unit(split[2]):
            # The user's unit overrules any in the heading, as in "time_ms [s]".
            wanted = f"value [{split[2]}]"
        stated = self.sheet.unit(matches[0])
        unit = stated if wanted == matches[0] else parse_heading(wanted).unit or stated
        meanings = self.vocabulary(parse_heading(matches[0]))
        unit = unit or next((x.unit for x in meanings if x.column == column), "")
        if (scale := self._scale(unit, column)) is None:
            raise InputError(
                f"{self.sheet.file}, column '{matches[0]}': {_wrong_unit(unit, column)}."
            )
        return Choice(matches[0], unit, scale, Meaning(column, 0), is_mapped=True)

    def _best(self, offers: list[tuple[str, Meaning]]) -> Choice | None:
        usable: list[Choice] = []
        for heading, meaning in offers:
            unit = self.sheet.unit(heading) or meaning.unit
            scale = self._scale(unit, meaning.column)
            if contradiction := self._contradiction(heading, meaning.column):
                self.rejected[heading] = (meaning.column, contradiction)
            elif scale is not None and (unit or not meaning.needs_unit):
                usable.append(Choice(heading, unit, scale, meaning))
            elif not meaning.needs_unit:
                self.rejected[heading] = (meaning.column, _wrong_unit(unit, meaning.column))
        if not usable:
            return None
        merit = min(map(self._merit, usable))
        best, *rivals = [x for x in usable if self._merit(x) == merit]
        column, cells = best.meaning.column, self.sheet.columns
        rivals = [x for x in rivals if list(cells[x.heading]) != list(cells[best.heading])]
        # Tables put a burst before its host, and two positions of one burst differ by little.
        if not rivals or column in ("name", "ra", "dec", "gl", "gb"):
            return best
        error = self._both([best.heading, rivals[0].heading], column)
        if column == "dm":
            raise error
        self.rejected[best.heading] = (column, str(error).partition(": ")[2].rstrip("."))
        return None

    def _merit(self, choice: Choice) -> tuple[int, int]:
        """Our own name wins, then the model that is wanted, and another model's comes last."""
        meaning = choice.meaning
        if meaning.dm_model is None:
            return (2 if meaning.rank > 0 else 0), meaning.rank
        return (1 if meaning.dm_model == self.dm_model else 3), meaning.rank

    def _of_one_model(self, chosen: dict[str, Choice]) -> dict[str, Choice]:
        """Leave out a DM of another Galactic model, where the other column makes it needless."""
        galactic, beyond = chosen.get("dm_galactic"), chosen.get("dm_extragalactic")
        if galactic and beyond and "dm" in chosen:
            one, other = galactic.meaning.dm_model, beyond.meaning.dm_model
            if other not in (None, one, self.dm_model):
                del chosen["dm_extragalactic"]
            elif one not in (None, self.dm_model) and (beyond.is_mapped or other == self.dm_model):
                del chosen["dm_galactic"]
        return chosen

    def _contradiction(self, heading: str, column: str) -> str:
        said = " ".join(self.sheet.descriptions.get(heading, "")[:200].split())
        if column in _DESCRIBED_OTHERWISE and _DESCRIBED_OTHERWISE[column].search(said):
            return (
                f"it is described as '{said}'. Name what it holds, as in --column COLUMN={heading}"
            )
        if column == "repeater_name" and _holds_citations(self.sheet.columns[heading]):
            return "it holds citations, and no sources' names"
        return ""

    def _scale(self, unit: str, column: str) -> float | None:
        return 1.0 if column in TEXT_COLUMNS else units.scale(unit, column)

    def _both(self, headings: Sequence[str], column: str) -> InputError:
        return InputError(
            f"{self.sheet.file}: columns '{headings[0]}' and '{headings[1].strip()}' could both be "
            f"{column}. Remove or rename one, or choose with --column {column}=HEADING."
        )


def _holds_citations(cells: Sequence[object]) -> bool:
    """Whether most of a column's distinct texts look like "Alpha et al. 2032"."""
    texts = {cell[:100] for cell in cells[:1000] if isinstance(cell, str) and len(cell) > 4}
    return sum(bool(_CITATION.search(text)) for text in texts) > len(texts) / 2


def find_headings(wanted: str, headings: Iterable[str]) -> list[str]:
    """The headings that a user means: the very same, or with the same labels, or the same name."""
    key, headings = parse_heading(wanted), list(headings)
    if wanted in headings:
        return [wanted]
    if split := _HEADING_AND_UNIT.fullmatch(wanted):
        if exact := [each for each in headings if each.strip() == split[1]]:
            return exact[:1]
        key = parse_heading(split[1]) if parse_heading(split[1]).unit else key
    alike = [each for each in headings if heading_key(each) == key.name]
    return [each for each in alike if parse_heading(each).labels == key.labels] or alike


def check_mapping(columns: Mapping[str, str], sheets: Sequence[Sheet]) -> None:
    """Refuse a mapping to a heading that no file has."""
    headings = [heading for sheet in sheets for heading in sheet.columns]
    for heading in columns.values():
        if not find_headings(heading, headings):
            raise InputError(f"No file has a column '{heading}'. {suggest(heading, headings)}")


def _wrong_unit(unit: str, column: str) -> str:
    ours = f"in a unit such as {UNITS[column]}" if UNITS[column] else "with no unit"
    return (
        f"'{unit}' is no unit of {column}. Give plain values, not logarithms, {ours}. If the "
        f"heading is wrong, give the unit with --column '{column}=HEADING [UNIT]'"
    )
