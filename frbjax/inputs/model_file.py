"""The model file: TOML, with one table for each part."""

import dataclasses
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from frbjax import parts
from frbjax.errors import InputError, suggest
from frbjax.inputs.surveys import KNOWN_SURVEYS, known_name
from frbjax.parts import Model, Survey
from frbjax.parts.base import Part
from frbjax.parts.host import DEFAULT_HOST, PAPER_HOSTS
from frbjax.parts.model import PART_TYPES
from frbjax.parts.priors import Prior, is_prior, support

FORMAT = 1

# The first of each table's kinds is its default.
_KINDS: dict[str, dict[str, type[Part]]] = {
    "luminosity": {
        "schechter": parts.Schechter,
        "power-law": parts.PowerLaw,
        "broken-power-law": parts.BrokenPowerLaw,
        "lognormal": parts.LogNormal,
        "binned": parts.Binned,
    },
    "igm": {"mean": parts.MeanIGM, "macquart": parts.MacquartIGM},
    "width": {"observed": parts.ObservedWidth, "lognormal": parts.LogNormalWidth},
    "host": dict.fromkeys([DEFAULT_HOST, *PAPER_HOSTS, "double-gaussian"], parts.DoubleGaussianHost)
    | {"lognormal": parts.LogNormalHost},
    "beam": {"gaussian": parts.GaussianBeam, "none": parts.NoBeam, "table": parts.TableBeam},
}
_HOST_TERMS = ("amplitudes", "centres", "widths")


def read_model(path: str | os.PathLike[str]) -> Model:
    """Read a model file."""
    return build_model(path, {})


def build_model(config: str | os.PathLike[str] | None, overrides: Mapping[str, object]) -> Model:
    """The model of a file, or the paper's, with some keys overridden.

    Overrides have dotted keys such as `host.kind`; the luminosity function's may be bare.
    """
    document = {} if config is None else _read_document(Path(config))
    if config is not None:
        # Faults that the overrides do not mend belong to the file, and must name it.
        try:
            return _model(_overridden(document, overrides))
        except InputError as error:
            try:
                _model(document)
            except InputError as own:
                raise InputError(f"{config}: {own}") from None
            raise error
    return _model(_overridden(document, overrides))


def _read_document(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
        wide = raw[:2] in (b"\xff\xfe", b"\xfe\xff")
        document = tomllib.loads(raw.decode("utf-16" if wide else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except (UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"{path} is not a TOML file in UTF-8: {error}.") from None
    version = document.pop("format", FORMAT)
    if version != FORMAT:
        raise InputError(
            f"{path} has format {version!r}, and this frbjax reads format {FORMAT}. "
            "Upgrade frbjax, or correct the first line."
        )
    return document


def _overridden(document: dict[str, Any], overrides: Mapping[str, object]) -> dict[str, Any]:
    document = dict(document)
    for key, value in overrides.items():
        *tables, last = key.split(".")
        if not tables and last not in _keys(Model):
            tables = ["luminosity"]
        node = document
        for table in tables:
            node[table] = dict(_as_table(node.get(table, {}), table))
            node = node[table]
        if last == "kind" and tables and value != node.get("kind"):
            _drop_other_kind(node, tables[-1], value)
        node[last] = value
    return document


def _drop_other_kind(node: dict[str, Any], table: str, kind: object) -> None:
    """Remove the keys that belong only to the kind that a flag replaces."""
    kinds = _KINDS.get(table, {})
    old, new = kinds.get(node.get("kind", next(iter(kinds), ""))), kinds.get(str(kind))
    if old and new:
        for key in (set(_keys(old)) - set(_keys(new))) | set(_HOST_TERMS):
            node.pop(key, None)


def _keys(kind: type[Part]) -> list[str]:
    return [field.name for field in dataclasses.fields(kind) if field.init]


def _as_table(value: Any, place: str) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"'{place}' must be a table: write [{place}], with its keys below.")
    return value


def _model(document: Mapping[str, Any]) -> Model:
    return _build(Model, document, "")


def survey_from_table(table: Mapping[str, Any], name: str) -> Survey:
    """A survey from its keys. `like` names a known survey to start from."""
    place = f"surveys.{name}"
    keys = dict(_as_table(table, place))
    like = keys.pop("like", None)
    survey = _build(Survey, keys, place)
    if like is None:
        return survey
    if (known := known_name(str(like))) is None:
        raise InputError(f"[{place}] cannot be like {like!r}. {suggest(str(like), KNOWN_SURVEYS)}")
    return KNOWN_SURVEYS[known].updated(survey)


def _part(name: str, table: Any, place: str) -> Part:
    table = dict(_as_table(table, place))
    if name not in _KINDS:
        return _build(PART_TYPES[name], table, place)
    kinds = _KINDS[name]
    kind = table.pop("kind", next(iter(kinds)))
    if not isinstance(kind, str) or kind not in kinds:
        raise InputError(f"[{place}] has no kind {kind!r}. {suggest(str(kind), kinds)}")
    if kind in PAPER_HOSTS:
        if not table.keys().isdisjoint(_HOST_TERMS):
            raise InputError(f'[{place}] gives its own terms, so write kind = "double-gaussian".')
        table |= dict(zip(_HOST_TERMS, PAPER_HOSTS[kind], strict=True))
    for key in table.keys() - set(_keys(kinds[kind])):
        for other, other_type in kinds.items():
            if key in _keys(other_type):
                raise InputError(f'[{place}] \'{key}\' needs kind = "{other}", not "{kind}".')
    return _build(kinds[kind], table, place)


def _build(kind: type[Part], table: Any, place: str) -> Any:
    label = f"[{place}]" if place else "The model"
    known = _keys(kind)
    arguments: dict[str, Any] = {}
    for key, value in _as_table(table, place).items():
        inner = f"{place}.{key}" if place else key
        if key not in known:
            hint = suggest(key, known) if known else "It takes none."
            raise InputError(f"{label} has no key '{key}'. {hint}")
        if key in PART_TYPES:
            arguments[key] = _part(key, value, inner)
        elif key == "surveys":
            surveys = _as_table(value, inner).items()
            arguments[key] = {name: survey_from_table(keys, name) for name, keys in surveys}
        else:
            arguments[key] = _value(value, inner)
    try:
        return kind(**arguments)
    except InputError as error:
        raise InputError(f"[{place}] {error}" if place else str(error)) from None


def _value(value: Any, place: str) -> Any:
    if isinstance(value, list):
        return tuple(_value(item, place) for item in value)
    if not isinstance(value, Mapping):
        return value
    try:
        if len(value) != 1:
            raise InputError("Write a prior as { uniform = [low, high] }.")
        return Prior(*next(iter(value.items())))
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def model_to_toml(model: Model) -> str:
    """The text of a model file, with every default written out."""
    cosmology = model.cosmology
    if cosmology.omega_b_h2 is None:
        model = model.replace(cosmology=cosmology.replace(omega_b=cosmology.baryon_density))
    model = model.replace(use_redshifts=model.uses_redshifts)
    return "\n".join(_lines({"format": FORMAT} | part_to_table(model), [])) + "\n"


def _lines(table: Mapping[str, Any], path: list[str]) -> list[str]:
    """TOML with priors inline, as users write them; tomli-w would make each a table."""
    tables = {key: value for key, value in table.items() if isinstance(value, dict)}
    lines = [f"{key} = {_literal(value)}" for key, value in table.items() if key not in tables]
    if path and (lines or len(path) > 1):
        lines = ["", f"[{'.'.join(path)}]", *lines]
    for key, value in tables.items():
        quoted = tomli_w.dumps({key: 0}).removesuffix(" = 0\n")
        lines += _lines(value, [*path, quoted])
    return lines


def _literal(value: Any) -> str:
    if isinstance(value, Prior):
        return f"{{ {value.kind} = {_literal(value.arguments)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_literal, value))}]"
    return tomli_w.dumps({"x": value}).removeprefix("x = ").strip()


def part_to_table(part: Part, name: str = "") -> dict[str, Any]:
    """A part's keys and values. Those that are unset are left out."""
    table = {key: _plain(getattr(part, key), key) for key in _keys(type(part))}
    table = {key: value for key, value in table.items() if value is not None}
    if name not in _KINDS:
        return table
    kinds = {kind_type: kind for kind, kind_type in _KINDS[name].items()}
    if type(part) not in kinds:
        raise InputError(f"A model file cannot hold the {name} {type(part).__name__}.")
    if isinstance(part, parts.DoubleGaussianHost) and part.name:
        return {"kind": part.name, "sfr_index": table["sfr_index"]}
    return {"kind": kinds[type(part)]} | table


def _plain(value: Any, key: str) -> Any:
    if isinstance(value, Part):
        return part_to_table(value, key)
    if isinstance(value, dict):
        return {name: part_to_table(part) for name, part in value.items()}
    if isinstance(value, tuple):
        return [_plain(item, key) for item in value]
    if is_prior(value) and not isinstance(value, Prior):
        return _from_distribution(value, key)
    return value


def _from_distribution(distribution: Any, key: str) -> Prior:
    name = type(distribution).__name__
    base = getattr(distribution, "base_dist", None)
    if name in ("Uniform", "LogUniform"):
        kind = "uniform" if name == "Uniform" else "log_uniform"
        return Prior(kind, (float(distribution.low), float(distribution.high)))
    if name == "Normal":
        return Prior("normal", (float(distribution.loc), float(distribution.scale)))
    if name.endswith("TruncatedDistribution") and base and type(base).__name__ == "Normal":
        return Prior(
            "truncated_normal", (float(base.loc), float(base.scale), *support(distribution))
        )
    raise InputError(f"A model file cannot hold the {name} prior of {key}.")
