"""The model file: TOML, with one table for each part."""

import dataclasses
import functools
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from frbjax.catalogue.known_surveys import KNOWN_SURVEYS, known_name
from frbjax.errors import InputError, suggest
from frbjax.inputs.amending import amended, as_table, default_kind, keys_of, nested
from frbjax.inputs.named_models import model_names, named_model
from frbjax.inputs.toml_file import read_toml
from frbjax.limits import check_survey_count
from frbjax.parts import Model, Survey, kinds
from frbjax.parts.base import Part
from frbjax.parts.model import PART_TYPES
from frbjax.parts.parameters import with_parameters
from frbjax.parts.priors import Prior
from frbjax.parts.survey import SURVEY_PARTS
from frbjax.parts.tables import part_to_table

FORMAT = 1
# The kind that takes a part out of a model, if the model can do without it.
_ABSENT = "none"


def read_model(path: str | os.PathLike[str]) -> Model:
    """Read a model file, or a named model such as "james2022". A file of that name comes first."""
    if not isinstance(path, str) or _is_file(path):
        return build_model(path, {})
    if path.lower() in model_names():
        return build_model(None, {}, named=path)
    hint = suggest(path.lower(), model_names())
    if re.fullmatch(r"[\w -]+", path) or not hint.startswith("Choose"):
        raise InputError(f"{path} cannot be read: it is no file, and no named model. {hint}")
    return build_model(path, {})


def _is_file(path: str | os.PathLike[str]) -> bool:
    """A pipe counts. A folder does not, since fits are often saved under their model's name."""
    return os.path.exists(path) and not os.path.isdir(path)  # noqa: PTH110, PTH112


def build_model(
    config: str | os.PathLike[str] | list[Path] | None,
    overrides: Mapping[str, object],
    *,
    named: str | None = None,
) -> Model:
    """A named model, or the paper's, amended by each file and then by keys such as `host.kind`."""
    return Amendments(config, overrides).over(named)


class Amendments:
    """A user's model files, and then single keys such as `host.kind`, to lay over a named model."""

    def __init__(
        self,
        config: str | os.PathLike[str] | list[Path] | None = None,
        overrides: Mapping[str, object] | None = None,
    ) -> None:
        self._paths = [] if config is None else config if isinstance(config, list) else [config]
        self._documents = [_read_document(Path(path)) for path in self._paths]
        self._overrides = dict(overrides or {})

    @property
    def observable(self) -> Any:
        """The observable that they ask for, or None."""
        given = [each.get("observable") for each in (*self._documents, self._overrides)]
        return next(filter(None, reversed(given)), None)

    def over(self, named: str | None, defaults: Mapping[str, Any] | None = None) -> Model:
        """The amended model. `defaults` are tables that change the named model first."""
        documents = self._documents
        if named is not None:
            start = named_model(named)
            keys = tomllib.loads(start.text)
            del keys["format"]
            documents = [keys, dict(defaults or {}), *documents, {"started_from": start.name}]
        document: dict[str, Any] = functools.reduce(amended, documents, {})
        entries = {key: x for key, x in self._overrides.items() if _is_list_entry(key)}
        plain = {key: x for key, x in self._overrides.items() if key not in entries}
        try:
            model = _model(amended(document, nested(plain, document)))
            values = {key.removeprefix("luminosity."): _value(x, key) for key, x in entries.items()}
            return with_parameters(model, values)
        except InputError as error:
            # Faults that the overrides do not mend belong to the file, and must name it.
            try:
                _model(document)
            except InputError as own:
                files = " and ".join(map(str, self._paths))
                raise type(own)(f"{files}{f', over {named}' * bool(named)}: {own}") from None
            raise error


def _is_list_entry(key: str) -> bool:
    """Whether a parameter's name is that of one entry of a list, as `log10_phi_0` is."""
    *tables, name = key.split(".")
    kinds_here = kinds.kinds_of(tables[0] if tables else "luminosity").values()
    is_a_key = any(name in keys_of(kind.part_type) for kind in kinds_here)
    return bool(re.fullmatch(r".+_\d+", name)) and not is_a_key


def _read_document(path: Path) -> dict[str, Any]:
    document = read_toml(path)
    version = document.pop("format", FORMAT)
    if isinstance(version, str):
        raise InputError(f"{path}: format is a whole number, with no quotes. Write format = 1.")
    if version != FORMAT:
        raise InputError(
            f"{path} has format {version!r}, and this frbjax reads format {FORMAT}. "
            "Upgrade frbjax, or correct the first line."
        )
    return _as_fitted(document) if is_of_a_fit(path) else document


def is_of_a_fit(file: str | Path) -> bool:
    """Whether a model file or a catalogue is the one in a saved fit's folder."""
    path = Path(file)
    is_named_so = path.name in ("model.toml", "catalogue.ecsv")
    return is_named_so and path.with_name("posterior.nc").is_file()


def _as_fitted(document: Mapping[str, Any]) -> dict[str, Any]:
    """The model file of a saved fit, which must keep its meaning when a default changes.

    A key that it lacks did not exist when it was fitted, and gets the value that then held.
    """
    is_older = "min_host_probability" not in document
    earlier = {"use_errors": False, "min_host_probability": 0, "cut_at_threshold": False}
    earlier["use_dm_limits"] = document.get("observable") != "none"
    surveys = {
        name: {"standalone": True, **as_table(keys, name)}
        for name, keys in as_table(document.get("surveys", {}), "surveys").items()
    }
    return {**(earlier if is_older else {}), **document, "surveys": surveys}


def _model(document: Mapping[str, Any]) -> Model:
    return _build(Model, document, "")


def survey_from_table(table: Mapping[str, Any], name: str) -> Survey:
    """A survey from its keys. `like` names a known survey to start from."""
    place = f"surveys.{name}"
    keys = dict(as_table(table, place))
    like, own = keys.pop("like", None), ["like", *keys_of(Survey)]
    for key in keys.keys() - own:
        if isinstance(keys[key], Mapping) and not keys[key].keys().isdisjoint(own):
            raise InputError(
                f"[{place}] has no key '{key}'. If that is part of the survey's name, write "
                f'[surveys."{name}.{key}"].'
            )
    survey = _build(Survey, keys, place)
    if like is None:
        return survey
    if (known := known_name(str(like))) is None:
        raise InputError(f"[{place}] cannot be like {like!r}. {suggest(str(like), KNOWN_SURVEYS)}")
    return KNOWN_SURVEYS[known].updated(survey)


def _part(name: str, table: Any, place: str) -> Part | None:
    table = dict(as_table(table, place))
    kind = table.pop("kind", default_kind(name))
    if kind == _ABSENT and Model.__dataclass_fields__[name].default is None:
        if table:
            raise InputError(f'[{place}] has kind = "none", so it takes no {next(iter(table))}.')
        return None
    part_type, preset = kinds.look_up(name, kind, place)
    # The kinds that fix no values of their own, which take every key of their class.
    open_kinds = {other: x.part_type for other, x in kinds.kinds_of(name).items() if not x.preset}
    if not table.keys().isdisjoint(preset):
        raise InputError(f'[{place}] gives its own terms, so write kind = "{part_type._kind}".')
    for key in table.keys() - set(keys_of(part_type)):
        if others := [
            f'kind = "{x}"' for x, holder in open_kinds.items() if key in keys_of(holder)
        ]:
            instead = f', not "{kind}"' if kind else ""
            raise InputError(f"[{place}] '{key}' needs {' or '.join(others)}{instead}.")
    return _build(part_type, table | dict(preset), place)


def _build(part_type: type[Part], table: Any, place: str) -> Any:
    label = f"[{place}]" if place else "The model"
    known, holds_parts = keys_of(part_type), part_type in (Model, Survey)
    arguments: dict[str, Any] = {}
    for key, value in as_table(table, place).items():
        inner = f"{place}.{key}" if place else key
        if key not in known:
            hint = suggest(key, known) if known else "It takes none."
            raise InputError(f"{label} has no key '{key}'. {hint}{_elsewhere(key, place)}")
        if holds_parts and key in PART_TYPES:
            arguments[key] = _part(key, value, inner)
        elif holds_parts and key in SURVEY_PARTS:
            arguments[key] = _build(SURVEY_PARTS[key], value, inner)
        elif holds_parts and key == "surveys":
            surveys = as_table(value, inner).items()
            check_survey_count(len(surveys))
            arguments[key] = {name: survey_from_table(keys, name) for name, keys in surveys}
        else:
            arguments[key] = _value(value, inner)
    for field in dataclasses.fields(part_type):
        required = field.default is field.default_factory is dataclasses.MISSING
        if required and field.name not in arguments:
            raise InputError(f"{label} {field.name} must be given, as a number or a prior.")
    try:
        return part_type(**arguments)
    except ValueError as error:
        raise InputError(f"[{place}] {error}" if place else str(error)) from None


def _elsewhere(key: str, place: str) -> str:
    """A sentence on the other tables that have a key, if any do."""
    names = [
        f"{table}.{key}"
        for table in PART_TYPES
        if table != place
        and any(key in keys_of(x.part_type) for x in kinds.kinds_of(table).values())
    ]
    return f" Or do you mean {' or '.join(names)}?" if names else ""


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
    model = model.replace(use_redshifts=model.uses_redshifts, use_errors=model.uses_errors)
    return "\n".join(_lines({"format": FORMAT} | part_to_table(model), [])) + "\n"


def surveys_to_toml(surveys: Mapping[str, Survey], observable: str) -> str:
    """The text of a model file that says no more, and so can amend any other."""
    tables = {name: part_to_table(survey) for name, survey in surveys.items()}
    document = {"format": FORMAT, "observable": observable, "surveys": tables}
    return "\n".join(_lines(document, [])) + "\n"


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
        rows = [each for each in value if isinstance(each, list | tuple) and len(each) > 2]
        if rows:
            return "[\n" + "".join(f"    {_literal(row)},\n" for row in value) + "]"
        return f"[{', '.join(map(_literal, value))}]"
    return tomli_w.dumps({"x": value}).removeprefix("x = ").strip()
