"""`frbjax redshift`."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from frbjax.cli import flags, redshift_output, terminal
from frbjax.cli.inputs import (
    fitted_bursts,
    read_bursts,
    read_model,
    read_suited,
    read_surveys,
    require_values,
    with_cuts,
)
from frbjax.cli.rescue import save_or_rescue
from frbjax.cli.runtime import compute
from frbjax.errors import InputError
from frbjax.output import check_output, to_json, write_study


def _burst_flag(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="One burst, with no file")


@dataclasses.dataclass(frozen=True)
class BurstFlags:
    """One burst's columns. Its survey is given with --survey."""

    dm: Annotated[
        list[float] | None, _burst_flag("--dm", "DM", "Its total DM. Give --survey too.")
    ] = None
    dm_galactic: Annotated[
        list[float] | None, _burst_flag("--dm-galactic", "DM", "The Milky Way's, without the halo.")
    ] = None
    ra: Annotated[
        list[str] | None, _burst_flag("--ra", "ANGLE", "In place of that: degrees, or hh:mm:ss.")
    ] = None
    dec: Annotated[list[str] | None, _burst_flag("--dec", "ANGLE", "Degrees, or dd:mm:ss.")] = None
    snr: Annotated[
        list[float] | None, _burst_flag("--snr", "SNR", "By default, any above the threshold.")
    ] = None
    redshift: Annotated[
        list[float] | None,
        _burst_flag(
            "--z",
            "Z",
            "Its host's redshift: how unusual is the DM there? Repeat it for candidates.",
        ),
    ] = None

    @property
    def candidates(self) -> list[float]:
        """The redshifts of its candidate hosts, if there are several."""
        distinct = list(dict.fromkeys(self.redshift or ()))
        return distinct if len(distinct) > 1 else []

    def columns(self) -> dict[str, Any]:
        """Those that are given, checked. A candidate's redshift is not the burst's."""
        given = {name: values for name, values in vars(self).items() if values}
        if given and not self.dm:
            raise InputError("One burst needs its --dm. A file's bursts need none of its flags.")
        for name, values in given.items():
            flag = "z" if name == "redshift" else name.replace("_", "-")
            least = -1e-300 if name == "dm_galactic" else 0
            for value in values:
                if isinstance(value, float) and not least < value < math.inf:
                    raise InputError(f"--{flag} must be a positive number, not {value:g}.")
            if name != "redshift" and len(set(values)) > 1:
                raise InputError(f"--{flag} is given twice. For several bursts, give a file.")
        where = given.keys() & {"dm_galactic", "ra", "dec"}
        if given and where not in ({"dm_galactic"}, {"ra", "dec"}):
            raise InputError("Give either --dm-galactic, or both --ra and --dec.")
        if self.candidates:
            del given["redshift"]
        return {name: values[0] for name, values in given.items()}


def redshift(
    catalogues: Annotated[
        list[Path] | None, typer.Argument(metavar="CATALOGUE", help="Catalogue files.")
    ] = None,
    *,
    burst: BurstFlags,
    model: flags.ModelFlags,
    reading: flags.CatalogueFlags,
    result: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="A saved fit, over whose posterior to average."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Save the plot and the table here.")
    ] = None,
    overwrite: flags.Overwrite = False,
    as_json: flags.Json = False,
) -> None:
    """Each burst's redshift from its DM, and its host's DM.

    The default model is fiducial, with NE2001 and a halo of 50 ± 15, which it takes off itself.
    """
    columns = burst.columns()
    if columns and catalogues:
        raise InputError("Give a catalogue or --dm, not both.")
    if not (columns or catalogues or result):
        raise InputError(
            "Give a catalogue, or one burst as in: frbjax redshift --dm 644 --dm-galactic 94 "
            "--survey 'ASKAP ICS'"
        )
    if result and model != flags.ModelFlags(config=model.config, use_errors=model.use_errors):
        raise InputError(
            "--result brings its own model. Of the model's flags it takes only --use-errors, and a "
            "--config of surveys."
        )
    if out is not None:
        check_output(out, overwrite)
    with terminal.progress() as report:

        def work() -> tuple[Any, str]:
            from frbjax.inference.burst_redshifts import find_redshifts
            from frbjax.numerics import meanwhile
            from frbjax.progress import silent

            bursts, parts, draws = _inputs(columns, catalogues, reading, model, result)
            progress = silent if columns else report
            with meanwhile.importing(*["frbjax.plots.redshift"] * (out is not None)):
                outcome = find_redshifts(bursts, draws, reading.skip_unusable, progress)
            return outcome, str(result or parts.started_from)

        outcome, name = compute(work)
    rows = [each.summary() for each in outcome.found]
    if burst.candidates:
        rows[0]["candidates"] = redshift_output.candidates(outcome.found[0].z, burst.candidates)
    document = {
        "model": name,
        "bursts": rows,
        "warnings": list(dict.fromkeys(redshift_output.unusual(rows) + outcome.warnings)),
    }
    if out is not None:
        files = redshift_output.files(outcome, rows)
        save_or_rescue(
            lambda path, again: write_study(path, document, files, again), out, overwrite
        )
    if as_json:
        print(to_json(document))
    else:
        redshift_output.show(document, outcome.bursts.column("redshift").tolist())
    terminal.warn(document["warnings"])
    terminal.note(f"Saved to {out}" if out else "--out FOLDER saves the table and a plot.")


def _inputs(
    columns: Mapping[str, Any],
    paths: list[Path] | None,
    reading: flags.CatalogueFlags,
    model: flags.ModelFlags,
    result: Path | None,
) -> tuple[Any, Any, list[Any]]:
    """The bursts, the model, and the models to average over."""
    from frbjax.inputs.default_model import FIDUCIAL

    if result is not None:
        fit, parts, draws = _of_fit(model, reading, result)
    elif paths and (model.named or FIDUCIAL).lower() == FIDUCIAL:
        bursts, parts = read_suited(paths, reading, model, default=FIDUCIAL)
        require_values(parts, "Without --result, redshift")
        return bursts, parts, [parts]
    else:
        parts = with_cuts(read_model(model, default=FIDUCIAL), reading)
        require_values(parts, "Without --result, redshift")
        draws = [parts]
    if columns:
        return _one_burst(columns, reading, parts), parts, draws
    if paths:
        return read_bursts(paths, reading, _for_reading(parts)), parts, draws
    return fitted_bursts(fit, reading), parts, draws


def _of_fit(
    model: flags.ModelFlags, reading: flags.CatalogueFlags, result: Path
) -> tuple[Any, Any, list[Any]]:
    """A saved fit, its model, and draws of that, each as the flags amend it."""
    from frbjax.inference.result import load
    from frbjax.inference.views import draws_of
    from frbjax.results.record import model_of

    fit = load(result)
    changes = list(map(read_surveys, model.config or ()))

    def amend(each: Any) -> Any:
        surveys = functools.reduce(_laid_over, changes, each.surveys)
        use_errors = each.uses_errors if model.use_errors is None else model.use_errors
        return each.replace(surveys=surveys, use_errors=use_errors, as_published=False)

    return fit, with_cuts(amend(model_of(fit)), reading), list(map(amend, draws_of(fit)))


def _laid_over(surveys: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    from frbjax.parts.survey import match_surveys

    pairs = zip(match_surveys(list(changes), list(surveys)), changes.values(), strict=True)
    return surveys | {name: surveys[name].updated(x) if name in surveys else x for name, x in pairs}


def _for_reading(model: Any) -> Any:
    """A DM–z fit has no use for a burst with no redshift, but this command is for those."""
    from frbjax.parts.model import only_dispersion

    return (
        model
        if model.has_population
        else only_dispersion(model).replace(use_errors=model.uses_errors)
    )


def _one_burst(columns: Mapping[str, Any], reading: flags.CatalogueFlags, model: Any) -> Any:
    from frbjax.catalogue.catalogue import Catalogue
    from frbjax.catalogue.refusal import refuse_surveys
    from frbjax.validation.unknown_selection import has_unknown_selection

    surveys, plain = reading.surveys or [], flags.CatalogueFlags(surveys=reading.surveys)
    if reading != plain:
        raise InputError("The flags on how to read and cut a catalogue need a catalogue file.")
    if len(surveys) != 1 and (surveys or model.has_population):
        known = ", ".join(dict.fromkeys([*model.surveys, *Catalogue.known_surveys]))
        raise InputError(
            f"Give the one --survey that found the burst: {known}; or your own's name, with its "
            "keys in a --config file."
        )
    table = {name: [value] for name, value in columns.items()}
    table |= {"name": [f"DM {columns['dm']:g}"], "survey": surveys or [""]}
    if "dm_galactic" not in columns:
        table["dm_galactic"] = [_galactic_dm(table.pop("ra")[0], table.pop("dec")[0], model)]
    is_flys_eye = [name.upper() for name in surveys] == ["ASKAP"] and "ASKAP" not in model.surveys
    warning = "Survey 'ASKAP' is the fly's-eye search of Luo et al. 2018, and not 'ASKAP ICS'."
    bursts = Catalogue(table, warnings=[warning] * is_flys_eye)
    # In a file such a burst gets no selection. Here the name is likelier to be mistyped.
    refuse_surveys(bursts, has_unknown_selection(bursts, model), "fluence_threshold", "frequency")
    return bursts


def _galactic_dm(ra: str, dec: str, model: Any) -> float:
    from frbjax.inputs.reading import read_catalogue

    # With a DM that no Galactic one can exceed.
    row = {"name": ["the burst"], "dm": [9e3], "ra": [ra], "dec": [dec]}
    found = read_catalogue(row, dm_model=model.galaxy.dm_model)
    if not len(found) or math.isnan(disc := found.column("dm_galactic")[0]):
        raise InputError(
            f"--ra {ra} --dec {dec} is no position, or is the placeholder (0, 0). Give degrees, or "
            "hh:mm:ss and dd:mm:ss; or give --dm-galactic."
        )
    terminal.note(f"The Galactic DM there is {disc:.1f} ({found.dm_model}).")
    terminal.warn(warning for warning in found.warnings if "Galactic" in warning)
    return float(disc)
