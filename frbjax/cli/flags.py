"""The flags that commands share, each declared once.

A single flag is an annotated type. Flags that travel together are the fields of a dataclass:
a command takes one parameter of that class, and `expand_flag_groups` shows Typer the fields.
"""

import dataclasses
import functools
import inspect
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from frbjax.errors import InputError

Catalogues = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="CATALOGUE",
        help="Catalogue files. With none, the 33 bursts of Luo et al. 2018.",
        show_default=False,
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document in place of tables.")]
JsonFile = Annotated[
    Path | None, typer.Option("--out", metavar="FILE", help="Also write the JSON to this file.")
]
Folder = Annotated[
    Path | None,
    typer.Option("--out", metavar="FOLDER", help="Where to save. By default, a new folder here."),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what is at --out.")]
Seed = Annotated[
    int,
    typer.Option(metavar="N", min=0, max=2**32 - 1, help="Random seed. One seed gives one result."),
]


def _model_flag(name: str, text: str, metavar: str | None = None) -> Any:
    return typer.Option(name, help=text, metavar=metavar, rich_help_panel="Model")


def _sampler_flag(text: str) -> Any:
    return typer.Option(help=text, metavar="N", rich_help_panel="Sampler settings")


@dataclasses.dataclass(frozen=True)
class ModelFlags:
    """The named model, the model file that amends it, and the flags that override both."""

    named: Annotated[
        str | None,
        _model_flag(
            "--model",
            "Start from a named model, which `frbjax models` lists. With no --model and no "
            "--config, a fit chooses by the catalogue.",
            "NAME",
        ),
    ] = None
    config: Annotated[
        list[Path] | None,
        _model_flag(
            "--config",
            "Model file (TOML). It amends --model, and flags amend it. Repeatable.",
            "FILE",
        ),
    ] = None
    host: Annotated[
        str | None,
        _model_flag(
            "--host",
            "Host galaxies: etg, lheg, ltg-ne2001, ltg-ymw16, alg-ne2001 or alg-ymw16.",
            "NAME",
        ),
    ] = None
    dm_model: Annotated[
        str | None,
        _model_flag("--dm-model", "Milky Way electrons: ne2001 or ymw16.", "NAME"),
    ] = None
    halo: Annotated[
        float | None,
        _model_flag("--halo", "Milky Way halo DM in pc/cm^3. By default, the model's.", "DM"),
    ] = None
    no_beam: Annotated[
        bool, _model_flag("--no-beam", "Put every burst at the centre of the beam.")
    ] = False
    as_published: Annotated[
        bool, _model_flag("--as-published", "Use the conventions behind the paper's Table 3.")
    ] = False
    use_errors: Annotated[
        bool | None,
        _model_flag(
            "--use-errors/--no-use-errors",
            "Use the bursts' errors, lower limits and host probabilities. By default they are "
            "used, except under the mean IGM of luo2018 and luo2020.",
        ),
    ] = None
    no_dm_limits: Annotated[
        bool, _model_flag("--no-dm-limits", "Ignore the greatest DM that each survey searched.")
    ] = False
    settings: Annotated[
        list[str] | None,
        _model_flag(
            "--set", "Set a key, as in alpha=-1.5 or igm.kind=macquart. Repeatable.", "NAME=VALUE"
        ),
    ] = None
    freed: Annotated[
        list[str] | None,
        _model_flag(
            "--free", "Give a uniform prior, as in alpha=-3:0. Repeatable.", "NAME=LOW:HIGH"
        ),
    ] = None

    def overrides(self) -> dict[str, object]:
        """The model-file keys that these flags set."""
        flags = {
            "host.kind": self.host and self.host.lower(),
            "galaxy.dm_model": self.dm_model and self.dm_model.lower(),
            "galaxy.halo": self.halo,
            "beam.kind": "none" if self.no_beam else None,
            "as_published": self.as_published or None,
            "use_errors": self.use_errors,
            "use_dm_limits": False if self.no_dm_limits else None,
        }
        keys: dict[str, object] = {key: value for key, value in flags.items() if value is not None}
        given = [*map(_parse_key, self.settings or ()), *map(_parse_range, self.freed or ())]
        for name, value in given:
            if keys.setdefault(name, value) != value:
                raise InputError(f"{name} is set twice, to {keys[name]} and {value}. Keep one.")
        return keys


def _catalogue_flag(name: str, text: str, metavar: str | None = None) -> Any:
    return typer.Option(name, help=text, metavar=metavar, rich_help_panel="Catalogue")


@dataclasses.dataclass(frozen=True)
class CatalogueFlags:
    """How to read the catalogue, and which of its bursts to keep."""

    columns: Annotated[
        list[str] | None,
        _catalogue_flag("--column", "Map a column, as in 'flux=S_peak [mJy]'.", "OURS=YOURS"),
    ] = None
    assume: Annotated[
        list[str] | None,
        _catalogue_flag("--assume", "Fill missing cells, as in survey=CHIME.", "COLUMN=VALUE"),
    ] = None
    repeats: Annotated[
        str | None,
        _catalogue_flag(
            "--repeats",
            "Of a repeating source, keep: first, all or none. By default the model's, or first.",
            "WHICH",
        ),
    ] = None
    keep_flagged: Annotated[
        bool, _catalogue_flag("--keep-flagged", "Keep rows that the catalogue's makers flagged.")
    ] = False
    keep_duplicates: Annotated[
        bool,
        _catalogue_flag("--keep-duplicates", "Keep a burst that seems to have two names twice."),
    ] = False
    beams: Annotated[
        Path | None, _catalogue_flag("--beams", "The folder of zdm's beam files.", "FOLDER")
    ] = None
    surveys: Annotated[
        list[str] | None, _catalogue_flag("--survey", "Keep only this survey. Repeatable.", "NAME")
    ] = None
    exclude: Annotated[
        list[str] | None, _catalogue_flag("--exclude", "Leave out this burst. Repeatable.", "NAME")
    ] = None
    min_snr: Annotated[
        float | None, _catalogue_flag("--min-snr", "Least S/N. It raises the thresholds.", "SNR")
    ] = None
    min_dm: Annotated[float | None, _catalogue_flag("--min-dm", "Least total DM.", "DM")] = None
    max_dm: Annotated[float | None, _catalogue_flag("--max-dm", "Greatest total DM.", "DM")] = None
    min_latitude: Annotated[
        float | None, _catalogue_flag("--min-latitude", "Least Galactic |b|.", "DEGREES")
    ] = None
    min_host_probability: Annotated[
        float | None,
        _catalogue_flag(
            "--min-host-probability",
            "Ignore the redshifts of less likely hosts. In a DM–z fit it is 0.9 by default.",
            "P",
        ),
    ] = None
    skip_unusable: Annotated[
        bool, _catalogue_flag("--skip-unusable", "Set aside bursts that the model cannot use.")
    ] = False

    def reading(self) -> dict[str, Any]:
        """The keyword arguments of `read_catalogue`."""
        pairs = {"columns": self.columns, "assume": self.assume}
        given: dict[str, Any] = {key: _by_column(value or []) for key, value in pairs.items()}
        return given | {
            "repeats": self.repeats and self.repeats.lower(),
            "keep_flagged": self.keep_flagged,
            "keep_duplicates": self.keep_duplicates,
            "beams": self.beams,
        }

    def cuts(self) -> dict[str, Any]:
        """The keyword arguments of `select`."""
        names = ("surveys", "exclude", "min_snr", "min_dm", "max_dm", "min_latitude")
        cuts = {name: getattr(self, name) for name in (*names, "min_host_probability")}
        return {name: value for name, value in cuts.items() if value is not None}


def _by_column(texts: list[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for column, value in map(_pair, texts):
        if pairs.setdefault(column, value) != value:
            raise InputError(
                f"{column} is given twice, as '{pairs[column]}' and '{value}'. Keep one."
            )
    return pairs


def _pair(text: str) -> tuple[str, str]:
    column, _, value = (part.strip() for part in text.partition("="))
    if not value:
        raise InputError(f"'{text}' is not COLUMN=VALUE, as in flux=S_peak or survey=CHIME.")
    return column.lower(), value


@dataclasses.dataclass(frozen=True)
class SamplerFlags:
    """Settings of the samplers. One that is not given keeps its sampler's default."""

    ess: Annotated[int | None, _sampler_flag("Effective sample size to reach (importance).")] = None
    live_points: Annotated[int | None, _sampler_flag("Live points (nested, nss).")] = None
    draws: Annotated[int | None, _sampler_flag("Draws kept from each chain (nuts, hmc).")] = None
    warmup: Annotated[int | None, _sampler_flag("Warm-up steps of each chain (nuts, hmc).")] = None
    chains: Annotated[int | None, _sampler_flag("Number of chains (nuts, hmc).")] = None
    cells: Annotated[int | None, _sampler_flag("Cells along each parameter (grid).")] = None

    def given(self) -> dict[str, Any]:
        """The settings that were given, as keyword arguments of `frbjax.fit`."""
        return {name: value for name, value in vars(self).items() if value is not None}


def _hardware_flag(name: str, text: str, metavar: str | None = None) -> Any:
    return typer.Option(name, help=text, metavar=metavar, rich_help_panel="Hardware")


@dataclasses.dataclass(frozen=True)
class HardwareFlags:
    """Where the likelihood runs."""

    device: Annotated[
        str | None, _hardware_flag("--device", "cpu or gpu. By default, JAX's choice.", "NAME")
    ] = None
    precision: Annotated[str, _hardware_flag("--precision", "float64 or float32.", "NAME")] = (
        "float64"
    )
    split: Annotated[
        bool, _hardware_flag("--split", "Split the bursts among all of this machine's devices.")
    ] = False

    def given(self) -> dict[str, Any]:
        """The keyword arguments of `frbjax.fit`."""
        from frbjax.samplers.hardware import local_devices

        device = {"cuda": "gpu"}.get(name, name) if (name := (self.device or "").lower()) else None
        precision = self.precision.lower()
        precision = {"32": "float32", "64": "float64"}.get(precision, precision)
        devices = local_devices(device) if self.split else None
        return {"device": device, "precision": precision, "devices": devices}


def split_names(given: list[str] | None) -> list[str]:
    """The names in a flag that may be repeated, or hold several between commas."""
    return [name.strip().lower() for each in given or () for name in each.split(",")]


def expand_flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap `command` so that each of its dataclass parameters appears as that class's fields."""
    groups: dict[str, Any] = {}
    flat: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            flat.extend(inspect.signature(groups[name]).parameters.values())
        else:
            flat.append(parameter)

    @functools.wraps(command)
    def expanded(**given: Any) -> None:
        gathered = {
            name: group(
                **{field.name: given.pop(field.name) for field in dataclasses.fields(group)}
            )
            for name, group in groups.items()
        }
        command(**gathered, **given)

    keywords = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in flat]
    expanded.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return expanded


def _parse_key(setting: str) -> tuple[str, object]:
    """The name and the value of one --set on a model: a number, a word, or true or false."""
    name, _, text = (part.strip() for part in setting.rpartition("="))
    word = text.strip("'\"").lower()
    if name and re.fullmatch(r"[a-z][\w-]*", word) and word not in ("nan", "inf", "infinity"):
        return name, {"true": True, "false": False}.get(word, text.strip("'\""))
    return parse_setting(setting)


def parse_setting(setting: str) -> tuple[str, float]:
    """The name and the number of one --set."""
    name, _, text = (part.strip() for part in setting.rpartition("="))
    if not name or not math.isfinite(value := _number(text)):
        hint = " For a range, use --free." * (":" in text)
        raise InputError(
            f"--set '{setting}' is not NAME=VALUE with a finite number, as in --set alpha=-1.5."
            + hint
        )
    return name, value


class _Uniform(dict[str, list[float]]):
    """A prior as a model file holds it, which a message shows as it was typed."""

    def __str__(self) -> str:
        return "the range {:g}:{:g} of --free".format(*self["uniform"])


def _parse_range(setting: str) -> tuple[str, _Uniform]:
    name, _, text = (part.strip() for part in setting.rpartition("="))
    ends = list(map(_number, text.split(":")))
    if not name or len(ends) != 2 or not all(map(math.isfinite, ends)):
        raise InputError(
            f"--free '{setting}' is not NAME=LOW:HIGH with finite numbers, as in --free alpha=-3:0."
        )
    if ends[0] >= ends[1]:
        raise InputError(f"--free '{setting}' needs LOW under HIGH. To fix a value, use --set.")
    return name, _Uniform(uniform=ends)


def _number(text: str) -> float:
    try:
        # A value copied from a paper often has a typographic minus.
        return float(text.replace("−", "-"))
    except ValueError:
        return math.nan
