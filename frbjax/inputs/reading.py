"""Reading catalogues."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from frbjax.catalogue import burst_warning
from frbjax.catalogue.account import Unfitted
from frbjax.catalogue.catalogue import Catalogue
from frbjax.catalogue.columns import COLUMNS, LIMITED, TEXT_COLUMNS, TRUE_OR_FALSE, UNITS
from frbjax.catalogue.cuts import CHOSEN_SURVEYS
from frbjax.catalogue.writing import FORMAT
from frbjax.errors import InputError, listing, suggest
from frbjax.inputs import cutting, deriving, joining, same_burst, screening
from frbjax.inputs.draft import Draft, Format, Options
from frbjax.inputs.files import cells
from frbjax.inputs.files.headings import heading_key
from frbjax.inputs.files.opening import open_sheet
from frbjax.inputs.files.positions import split_positions
from frbjax.inputs.files.sheet import Sheet, check_rows
from frbjax.inputs.formats import format_of, is_known
from frbjax.inputs.meaning import check_mapping, named
from frbjax.inputs.model_file import is_of_a_fit, survey_from_table
from frbjax.inputs.placeholders import blank_placeholders
from frbjax.inputs.ranges import screen_ranges
from frbjax.inputs.repeats import read_labels
from frbjax.inputs.taking import drafted
from frbjax.parts import Galaxy, Model
from frbjax.parts.cuts import REPEATS
from frbjax.parts.fields import in_unit

# A catalogue holds on to the text of so many rows, which is about 100 MB, to be read again.
_MOST_ROWS_HELD = 200_000
_OWN = Format("frbjax catalogue", (), named(**{x: x for x in COLUMNS}), is_verbatim=True)


def read_catalogue(
    *paths: Any,
    model: Model | None = None,
    dm_model: str | None = None,
    halo: float | None = None,
    columns: Mapping[str, str] | None = None,
    assume: Mapping[str, Any] | None = None,
    repeats: str | None = None,
    keep_flagged: bool = False,
    keep_duplicates: bool = False,
    beams: str | os.PathLike[str] | None = None,
) -> Catalogue:
    """Read one catalogue from files of any known format, and account for every row.

    Args:
        *paths: Files; or Astropy tables, DataFrames or mappings, which are treated as files are.
        model: The model that will be fitted, which gives the sample that the command line gets.
            It names the Galactic model, and each survey's `min_dm`, `min_snr` and `cuts` are made.
            If its Milky Way has scatter, bursts under their Galactic DM are kept, and if its
            observable is "none", those with no redshift are set aside.
        dm_model: "ymw16" or "ne2001", where the Galactic DM is chosen or computed. By default
            it is YMW16, unless a file has only NE2001's.
        halo: The Milky Way halo's DM.
        columns: Your headings for our columns, with any unit: `{"flux": "S_peak [mJy]"}`.
        assume: Values for missing cells: `{"survey": "CHIME"}`.
        repeats: Of a repeating source, keep the "first" burst, "all" or "none". By default, what
            the survey's `cuts` say, or else the first, whose `n_bursts` then counts them all.
        keep_flagged: Keep the rows that the catalogue's makers flagged.
        keep_duplicates: Keep both rows of a burst that seems to be listed under two names.
        beams: The folder of zdm's beam files. By default they are looked for near each survey's
            file, or else taken from short tables that frbjax has of them.

    What was left out, derived or doubted is in the result's `set_aside`, `notes` and `warnings`.
    """
    reader = Reader.of(
        paths,
        dm_model=dm_model,
        halo=halo,
        columns=columns,
        assume=assume,
        repeats=repeats,
        keep_flagged=keep_flagged,
        keep_duplicates=keep_duplicates,
        beams=beams,
    )
    bursts = reader(model)
    if sum(sheet.rows for sheet in reader.sheets) <= _MOST_ROWS_HELD:
        bursts._recipe = (reader,)
    return bursts


@dataclasses.dataclass(frozen=True)
class Reader:
    """Opened tables and the way to read them. A call gives their catalogue, as a model needs it.

    A model that is chosen by the catalogue needs two readings, and a pipe can be opened only once.
    """

    sheets: Sequence[Sheet]
    options: Options
    halo: float | None

    @classmethod
    def of(
        cls,
        paths: Sequence[Any],
        *,
        dm_model: str | None = None,
        halo: float | None = None,
        columns: Mapping[str, str] | None,
        assume: Mapping[str, Any] | None,
        beams: str | os.PathLike[str] | None,
        **choices: Any,
    ) -> "Reader":
        """Open the tables. The arguments are those of `read_catalogue`."""
        options = Options(
            dm_model=Galaxy(dm_model=dm_model).dm_model,
            columns=dict(columns or {}),
            assume=dict(assume or {}),
            beams=None if beams is None else os.fspath(beams),
            **choices,
        )
        _check_options(options)
        sources = [
            x for each in paths for x in (each if isinstance(each, list | tuple) else [each])
        ]
        if not sources:
            raise InputError("Give one catalogue file or more.")
        sheets = [_sheet(source, options) for source in sources]
        check_rows("The catalogue", sum(sheet.rows for sheet in sheets))
        check_mapping(options.columns, sheets)
        return cls(sheets, options, halo)

    def __call__(self, model: Model | None) -> Catalogue:
        dm_model = _dm_model(self.options.dm_model, model)
        options = dataclasses.replace(self.options, dm_model=dm_model, model=model)
        with np.errstate(all="ignore"):
            drafts = [drafted(sheet, _format(sheet), options) for sheet in self.sheets]
            for draft in drafts:
                draft.others = drafts
                (_restore if draft.format is _OWN else _interpret)(draft)
            same_burst.keep_one_row_each(drafts)
            for draft in drafts:
                (_screen_saved if draft.format is _OWN else _screen)(draft)
            bursts = cutting.recorded(joining.joined(drafts, self.halo), drafts, options)
            if len(drafts) == 1 and drafts[0].format is _OWN:
                return bursts
            return bursts._amended(warnings=[same_burst.possible_duplicates(bursts)])


def _dm_model(given: str | None, model: Model | None) -> str | None:
    if model is None:
        return given
    if not isinstance(model, Model):
        raise InputError(
            f"model must be a frbjax.Model, not a {type(model).__name__}. Use frbjax.read_model "
            "for a name or a file."
        )
    if given and model.galaxy.dm_model not in (None, given):
        raise InputError(
            f"dm_model is {given}, and the model's is {model.galaxy.dm_model}. Leave dm_model out."
        )
    return given or model.galaxy.dm_model


def _check_options(options: Options) -> None:
    if options.repeats not in (None, *REPEATS):
        raise InputError(f"repeats cannot be {options.repeats!r}. {suggest('', REPEATS)}")
    for name in (*options.columns, *options.assume):
        if name not in COLUMNS:
            raise InputError(f"A catalogue has no column '{name}'. {suggest(name, COLUMNS)}")


def _sheet(source: Any, options: Options) -> Sheet:
    if isinstance(source, str | os.PathLike):
        mapped = set(map(heading_key, options.columns.values()))
        sheet = open_sheet(os.fspath(source), lambda x: is_known(x) or heading_key(x) in mapped)
    elif hasattr(source, "keys"):
        sheet = Sheet.of_table("", source)
    else:
        raise InputError(f"A catalogue is read from a file or a table, not {source!r}.")
    split_positions(sheet)
    return sheet


def _format(sheet: Sheet) -> Format:
    return _OWN if isinstance(sheet.meta.get("frbjax"), Mapping) else format_of(sheet)


def _interpret(draft: Draft) -> None:
    """Find what each row of a file says, and derive the positions and DMs that it lacks."""
    draft.format.finish(draft)
    if not draft.sheet.rows and not draft.surveys:
        raise InputError(f"{draft.sheet.file} has a header and no rows. Check the download.")
    blank_placeholders(draft)
    _require_dm(draft)
    _assume(draft)
    _unite_spellings(draft)
    read_labels(draft)
    screening.screen_values(draft)
    screen_ranges(draft)
    deriving.derive_positions(draft)
    deriving.derive_dms(draft)


def _screen(draft: Draft) -> None:
    """Set aside the rows that cannot be used or that fail a cut, and complete the others."""
    screening.screen_dms(draft)
    cutting.cut_rows(draft)
    screening.warn_of_brightness(draft)
    deriving.derive_brightness(draft)
    screening.warn_of_units(draft)
    screening.warn_of_estimated_redshifts(draft)
    for heading, (column, reason) in draft.not_understood.items():
        draft.warn(f"Column '{heading}' is not read as {column}: {reason}.", column=column)


def _require_dm(draft: Draft) -> None:
    if not draft.kept.any() or draft.values.keys() & {"dm", "dm_extragalactic"}:
        return
    file = draft.sheet.file or "The table"
    for heading, (column, reason) in draft.not_understood.items():
        if column in ("dm", "dm_extragalactic"):
            raise InputError(f"{file}, column '{heading}': {reason}.")
    headings = [repr(each.strip()[:40]) for each in draft.sheet.columns if each.strip()]
    raise InputError(
        f"{file} has no DM among its columns ({listing(headings, 20)}). If one holds the total "
        "DM, name it with --column dm=HEADING. If none does, give the file that lists the bursts."
    )


def _restore(draft: Draft) -> None:
    """Bring back a catalogue that frbjax wrote, as it was."""
    file, meta = draft.sheet.file, draft.sheet.meta["frbjax"]
    if meta.get("format") != FORMAT:
        raise InputError(f"{file} has format {meta.get('format')}. Upgrade frbjax to read it.")
    surveys = meta.get("surveys", {}).items()
    draft.surveys = {name: survey_from_table(keys, name) for name, keys in surveys}
    draft.has_dm_model = meta.get("dm_model") is not None
    draft.dm_model = meta.get("dm_model") or draft.dm_model
    saved = burst_warning.from_records(meta.get("warnings", []), meta.get("warned"), draft["name"])
    draft.warnings += [x for x in saved if not draft.options.ignores(getattr(x, "column", ""))]
    draft.notes += meta.get("notes", [])
    draft.provenance = dict(meta.get("provenance", {}))
    draft.halo = meta.get("halo")
    limited = draft.provenance.pop("lower_limit_of", None)
    if isinstance(limited, list) and "lower_limit" in draft.values:
        draft.limits = {x: (draft["lower_limit"] > 0) & (x in limited) for x in LIMITED}
    if "surveys" in draft.provenance.get("cuts", {}) and not is_of_a_fit(file):
        draft.provenance[CHOSEN_SURVEYS] = True
    try:
        draft.unfitted = Unfitted.from_text(meta["unfitted"]) if "unfitted" in meta else None
    except (TypeError, ValueError):
        raise InputError(
            f"{file}: 'unfitted' in its header is damaged. Restore the file."
        ) from None
    _assume(draft)
    draft.is_settled = not cutting.has_new_cuts(draft)


def _screen_saved(draft: Draft) -> None:
    """Set aside the rows of a saved catalogue that a given model cannot use."""
    if draft.options.model is None:
        return
    screening.screen_for_model(draft)
    cutting.cut_rows(draft)
    if not draft.is_settled:
        draft.warn(
            "It was saved without this model's cuts. Those on its columns are made now, but it "
            "has lost its makers' flags, and a row that was set aside then cannot come back. "
            "For the model's own sample, read the original file."
        )


def _assume(draft: Draft) -> None:
    for column, value in draft.options.assume.items():
        if column in TEXT_COLUMNS:
            draft.values[column] = np.where(draft[column] == "", str(value), draft[column])
            draft.note(f"A missing {column} is taken as {value}.")
            continue
        if column in TRUE_OR_FALSE:
            _assume_truth(draft, column, value)
            continue
        value = in_unit(value, UNITS[column], column)
        try:
            draft.fill(column, float(value), f"assumed to be {value}")
        except (TypeError, ValueError):
            raise InputError(f"The {column} to assume must be a number, not {value!r}.") from None


def _assume_truth(draft: Draft, column: str, value: Any) -> None:
    truth = cells.truths([str(value)]).values[0]
    if np.isnan(truth):
        raise InputError(f"The {column} to assume must be true or false, not {value!r}.")
    filled = draft.fill(column, truth, f"assumed to be {value}")
    if column == "lower_limit" and filled.any() and truth:
        draft.limits = {}


def _unite_spellings(draft: Draft) -> None:
    """Give each survey of a file one name, so that its cuts and its counts take all its rows."""
    if "survey" not in draft.values:
        return
    names, inverse = np.unique(draft["survey"], return_inverse=True)
    meant = joining.one_spelling(names, list(draft.surveys)).tolist()
    first = dict(zip(meant[::-1], names.tolist()[::-1], strict=True))
    chosen = [x if x in draft.surveys else first[x] for x in meant]
    draft.values["survey"] = np.array(chosen, str)[inverse]
