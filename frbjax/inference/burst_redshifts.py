"""Each burst's redshift from its DM, and its host's DM."""

import dataclasses
import functools
import itertools
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from frbjax.catalogue.catalogue import Catalogue
from frbjax.catalogue.hosts import with_even_odds
from frbjax.catalogue.refusal import UnusableBursts
from frbjax.factors.doubts import host_probabilities
from frbjax.factors.measurement import Measurements, measure
from frbjax.inference.density import Density, described
from frbjax.inference.result import Result
from frbjax.inference.views import (
    Views,
    draws_of,
    for_one_burst,
    models_of,
    no_scatter,
    of_fluence,
    views_of,
)
from frbjax.inputs.default_model import FIDUCIAL, suited_to
from frbjax.likelihood import burst_redshift, one_burst
from frbjax.likelihood.brightness import Lattice
from frbjax.likelihood.dm_at_redshift import share_below
from frbjax.likelihood.one_burst import CELL
from frbjax.numerics import arrays, device
from frbjax.parts import Model
from frbjax.progress import Progress, silent
from frbjax.samplers import traces
from frbjax.validation.brightness import USUAL_WIDTH, with_corrected_at_centre, with_fluences
from frbjax.validation.caveats import missed_surveys
from frbjax.validation.new_bursts import is_weighed_by_fluence, prepare_new_bursts
from frbjax.validation.unknown_selection import has_unknown_selection, no_selection, with_stand_in

LEVELS = {"q05": 0.05, "q16": 0.16, "median": 0.5, "q84": 0.84, "q95": 0.95}
# Bursts in one call. A catalogue's last call is filled up, so that all share one compilation.
_AT_ONCE = 16
# For no more bursts times draws than this, compiling takes longer than the work.
_FEW = 200


@dataclasses.dataclass(frozen=True, repr=False)
class BurstRedshift:
    """Where one burst lies.

    Attributes:
        z: Given all that is known of it. If its redshift is exact, that is the one point.
        dm_host: In pc cm⁻³, in the host's rest frame, given the same.
        z_from_dm: What its DM and brightness alone say. With no measured redshift, it is `z`.
        share_of_lower_dms: Of the sight lines to its measured redshift, the share with a lower DM
            than its own; or None. Near 0 or 1, the DM is unusual there.
    """

    name: str
    z: Density
    dm_host: Density
    z_from_dm: Density
    share_of_lower_dms: float | None

    def summary(self) -> dict[str, Any]:
        """The same, with each density as its quantiles `q05`, `q16`, `median`, `q84` and `q95`."""
        levels = list(LEVELS.values())
        return {
            key: dict(zip(LEVELS, x.quantile(levels).tolist(), strict=True))
            if isinstance(x, Density)
            else x
            for key, x in vars(self).items()
        }

    def __repr__(self) -> str:
        z, host = described(self.z), described(self.dm_host)
        return f"<BurstRedshift of {self.name}: z {z}, dm_host {host}>"


class Redshifts(NamedTuple):
    """The bursts as they were used, what was found of each, and what a user should know."""

    bursts: Catalogue
    found: list[BurstRedshift]
    warnings: list[str]


def burst_redshifts(
    bursts: Catalogue, model: Model | Result | None = None, *, skip_unusable: bool = False
) -> list[BurstRedshift]:
    """p(z | DM) for each burst, given that its survey found it; and its host's DM.

    Args:
        bursts: The catalogue. A burst's S/N, or whichever brightness the model fits, is used if
            it is given, and in place of an S/N its fluence. Otherwise all that passes its survey's
            threshold counts. If its survey is not known, no selection is applied, and the prior
            on its redshift is flat.
        model: A model with a value for every parameter, "fiducial" by default; or a fit, over
            whose posterior to average. With no population, the prior on z is flat.
        skip_unusable: Leave out the bursts that the model cannot use, in place of an error.

    What a user should know comes as Python's warnings.
    """
    if model is None:
        bursts, model = suited_to(bursts, FIDUCIAL)
    outcome = find_redshifts(bursts, draws_of(model), skip_unusable)
    for message in outcome.warnings:
        if message not in bursts.warnings:
            warnings.warn(message, stacklevel=2)
    return outcome.found


def find_redshifts(
    bursts: Catalogue, draws: list[Model], skip_unusable: bool, progress: Progress = silent
) -> Redshifts:
    """The same, averaged over some models, and with the warnings as data."""
    bursts = with_even_odds(bursts, draws[0])
    given, is_unknown = bursts, has_unknown_selection(bursts, draws[0])
    bursts = with_stand_in(bursts, draws[0], is_unknown)
    unused = [x for x in ("flux", "fluence", "width") if x in bursts]
    bursts = bursts._amended({x: np.where(is_unknown, np.nan, bursts[x]) for x in unused})
    models = [_using_redshifts(x) for x in models_of(bursts, draws, keep_luminosity=True)]
    # Or completing the models again would bring the catalogue's limits back.
    bursts = bursts._amended(surveys={x: models[0].surveys[x] for x in bursts.surveys})
    with_fluence = bursts["name"][is_weighed_by_fluence(bursts, models[0])]
    bursts, unmeasured, cautions = prepare_new_bursts(bursts, models[0], skip_unusable)

    is_flat, done = np.isin(bursts["name"], given["name"][is_unknown]), itertools.count(1)
    total = len(bursts) + int(np.isfinite(bursts.column("redshift")).sum())

    def report() -> None:
        progress("Bursts", next(done), total)

    by_fluence = np.isin(bursts["name"], with_fluence)
    unmeasured &= ~by_fluence
    groups = [(~is_flat & ~by_fluence, bursts, models)]
    if is_flat.any():
        groups.append((is_flat, bursts, list(map(_without_population, models))))
    if by_fluence.any():
        groups.append((by_fluence, _as_fluences(bursts), list(map(of_fluence, models))))
    jobs = [
        _start_redshifts(prepared, np.flatnonzero(rows), unmeasured, own, report)
        for rows, prepared, own in groups
        if rows.any()
    ]
    by_row = {row: each for finish in jobs for row, each in finish().items()}
    impossible = np.array([row not in by_row for row in range(len(bursts))])
    if impossible.any():
        kept = without_impossible(bursts, impossible, skip_unusable)
        cautions = [x for x in cautions if x not in bursts.warnings] + list(kept.warnings)
        bursts = kept
    first = [*no_scatter(models[0]), *no_selection(given, is_unknown, models[0])]
    warnings = [*first, *missed_surveys(given, draws[0]), *cautions]
    return Redshifts(bursts, [by_row[row] for row in sorted(by_row)], warnings)


def without_impossible(bursts: Catalogue, impossible: np.ndarray, skip_unusable: bool) -> Catalogue:
    """Set aside the bursts whose densities came out as zero everywhere, or else refuse them."""
    problem = "this model cannot produce the burst"
    if impossible.all() or not skip_unusable:
        remedy = "Check its DM, its redshift and its brightness, or try another model."
        raise UnusableBursts(bursts, impossible, "dm", problem, remedy)
    return bursts.without(impossible, problem, "dm")


def _start_redshifts(
    bursts: Catalogue,
    rows: np.ndarray,
    unmeasured: np.ndarray,
    models: list[Model],
    report: Callable[[], None],
) -> Callable[[], dict[int, BurstRedshift]]:
    """Start compiling for some rows. What is returned gives those that the models can produce."""
    measured = measure(bursts, models[0])
    # With no population, `measure` takes every host as right, as a DM–z fit must. One burst's host
    # can still be weighed, since its redshift then has a flat prior.
    right_host = host_probabilities(bursts, models[0], ~np.isnan(measured.redshift))
    doubts = measured.all_doubts
    doubts = doubts._replace(
        is_limit=doubts.is_limit | unmeasured, right_host=right_host, wrong_host=1 - right_host
    )
    measured = measured._replace(doubts=doubts).take(rows)
    hosted = np.flatnonzero(~np.isnan(measured.redshift))
    localised = measured.take(hosted)
    is_small = (len(rows) + len(hosted)) * len(models) <= _FEW
    # Each program compiles while the next is traced, so the slowest comes first.
    with jax.enable_x64(True):
        blind = _started(_without_redshifts(localised), models, is_small, with_hosts=False)
        whole = _started(measured, models, is_small, with_hosts=True)

    def by_row(groups: list[_Group], own: np.ndarray) -> dict[int, tuple[Density, ...]]:
        densities = {}
        for index, each in _densities(groups):
            if all(np.isfinite(x.pdf).all() and x.pdf.any() for x in each):
                densities[int(own[index])] = each
            report()
        return densities

    def finish() -> dict[int, BurstRedshift]:
        shares = dict(zip(rows[hosted].tolist(), _shares(localised, models, is_small), strict=True))
        known, from_dm = by_row(whole, rows), by_row(blind, rows[hosted])
        from_dm |= {i: each for i, each in known.items() if i not in shares}
        return {
            i: BurstRedshift(str(bursts["name"][i]), z, dm_host, from_dm[i][0], shares.get(i))
            for i, (z, dm_host) in known.items()
            if i in from_dm
        }

    return finish


def _using_redshifts(model: Model) -> Model:
    """A fit may ignore a redshift that would bias it. One burst's own is always worth having."""
    return for_one_burst(model).replace(use_redshifts=True)


def _as_fluences(bursts: Catalogue) -> Catalogue:
    """The bursts as a model of the fluence takes them, each with a fluence and a width."""
    bursts = with_corrected_at_centre(with_fluences(bursts))
    width = np.where(bursts.column("width") > 0, bursts.column("width"), USUAL_WIDTH)
    # The beam blurs a fluence far more than its error does, and the error has not been checked.
    return bursts._amended({"width": width, "fluence_error": np.full(len(bursts), np.nan)})


def _without_population(model: Model) -> Model:
    """Only p(DM | z) is left, so the prior on the redshift is flat."""
    luminosity = model.luminosity.replace(log10_rate=None)
    return model.replace(observable="none", luminosity=luminosity, repeaters=None)


def _without_redshifts(measured: Measurements) -> Measurements:
    zeros = np.zeros(len(measured.dm))
    doubts = measured.doubts._replace(redshift_error=zeros, wrong_host=zeros)
    return measured._replace(redshift=zeros + np.nan, doubts=doubts)


def _shares(hosted: Measurements, models: list[Model], is_small: bool) -> list[float]:
    start = functools.partial(traces.started, is_small=is_small)
    return share_below(models, hosted, start).tolist() if len(hosted.dm) else []


class _Group(NamedTuple):
    """The indices of bursts that share a program, in chunks; and what gives a chunk's masses."""

    chunks: list[np.ndarray]
    masses: Callable[[np.ndarray], Any]


def _started(
    measured: Measurements, models: list[Model], is_small: bool, *, with_hosts: bool
) -> list[_Group]:
    if not len(measured.dm):
        return []
    views = views_of(models, measured)
    bursts, rules = one_burst.lay_out_bursts(
        measured, models[0], views[min(views)].draws, for_luminosity=False
    )
    at_once = 1 if is_small or len(measured.dm) <= 2 else _AT_ONCE

    def group(own: np.ndarray, rule: one_burst.Rule, view: Views) -> _Group:
        def arguments(chosen: np.ndarray) -> tuple[Any, ...]:
            return view.draws, arrays.rows(bursts, arrays.padded(chosen, at_once))

        def masses(chosen: np.ndarray) -> burst_redshift.Masses:
            with jax.enable_x64(True):
                return jax.device_get(run(*arguments(chosen)))

        brightnesses = bursts.terms.log10_brightness[own]
        lattice = Lattice.of(models[0].quantity, brightnesses, CELL * view.beam_cells, CELL)
        sizes = burst_redshift.Sizes(rule, lattice, with_hosts)
        run = traces.started(burst_redshift.masses, sizes, *arguments(own[:1]), is_small=is_small)
        return _Group(np.split(own, range(at_once, len(own), at_once)), masses)

    return [
        group(members[measured.survey[members] == survey], rule, views[survey])
        for rule, members in rules.items()
        for survey in np.unique(measured.survey[members]).tolist()
    ]


def _densities(groups: list[_Group]) -> Iterator[tuple[int, tuple[Density, ...]]]:
    """Each burst's index, and the densities of its redshift and, if wanted, of its host's DM."""
    dms, steps = burst_redshift.host_dms()
    for chunks, masses in groups:
        for chosen, found in zip(chunks, device.on_every_core(masses, chunks), strict=True):
            for i, index in enumerate(chosen.tolist()):
                z = Density(found.z[i], found.at_z[i] / found.dz[i])
                at_dm = found.at_host_dm
                yield index, (z,) if at_dm is None else (z, Density(dms, at_dm[i] / steps))
