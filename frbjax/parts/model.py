"""The whole population model."""

import dataclasses
from typing import Any

from frbjax.errors import InputError, listing
from frbjax.limits import check_survey_count
from frbjax.numerics.tree import static
from frbjax.parts.base import Part
from frbjax.parts.beam import Beam, GaussianBeam
from frbjax.parts.cosmology import Cosmology
from frbjax.parts.fields import NOT_NEGATIVE, Range, Value, known_or, parameter
from frbjax.parts.host import Host
from frbjax.parts.igm import IGM, MeanIGM
from frbjax.parts.kinds import PLAIN
from frbjax.parts.lognormal_hosts import DoubleGaussianHost
from frbjax.parts.luminosity import LuminosityFunction, Schechter
from frbjax.parts.parameters import free_parameters
from frbjax.parts.priors import is_prior
from frbjax.parts.quantity import QUANTITY_OF, Quantity
from frbjax.parts.redshift import Redshift
from frbjax.parts.repeaters import Repeaters
from frbjax.parts.response import Response
from frbjax.parts.scattering import LogNormalScattering
from frbjax.parts.source_and_galaxy import Galaxy, Source
from frbjax.parts.survey import Survey
from frbjax.parts.width import ObservedWidth, Width

MODEL_WIDTHS = 'Add [width] with kind = "lognormal", log10_median and sigma.'

PART_TYPES: dict[str, type[Part]] = {
    "cosmology": Cosmology,
    "luminosity": LuminosityFunction,
    "redshift": Redshift,
    "igm": IGM,
    "host": Host,
    "source": Source,
    "galaxy": Galaxy,
    "beam": Beam,
    "width": Width,
    "scattering": LogNormalScattering,
    "repeaters": Repeaters,
}
# The parts that make a burst's DM.
DISPERSION = ("cosmology", "igm", "host", "source", "galaxy")


class Model(Part, table="model", kind=PLAIN):
    """A population of bursts and the way that it is observed. The default is Luo et al. (2018).

    Any parameter of any part can be a number, which fixes it, or a NumPyro distribution, which is
    its prior in `fit`.

    Attributes:
        observable: The measure of brightness that is fitted: "flux", "fluence" or "snr". With
            "none" there is no population and no survey: each DM is fitted at its redshift.
        spectral_index: β, of the bursts' spectra.
        rate_spectral_index: The rate goes as this power of the emitted frequency.
        reference_frequency: In MHz: where luminosities and the rate are quoted.
        smearing_factor: On the time over which dispersion smears a burst within one channel.
        use_redshifts: By default, only if the IGM has scatter.
        use_errors: Use the bursts' errors, lower limits and host probabilities. By default,
            only if the IGM has scatter: the model of Luo et al. (2018) takes each value as exact.
        use_dm_limits: If false, the greatest DM that a known survey or a survey's file says was
            searched is ignored. A cut, and a `max_dm` in this model, still hold.
        min_host_probability: A DM–z fit sets aside the bursts whose hosts are less likely than
            this, 0.9 by default, or are marked as insecure. 0 keeps them all.
        cut_at_threshold: Whether bursts under their survey's threshold are set aside, unless the
            survey has its own `cut_at_threshold`. By default they are, but a model with the mean
            IGM keeps a few, as Luo et al. (2018) did.
        as_published: Use the conventions behind the paper's numbers: L0 cuts the apparent
            luminosity, and redshifts that leave less local DM than `source.max_dm` are skipped.
        host: A host model, or the name of one of the paper's six.
        scattering: The law of scattering times, for the "snr" observable. By default, none.
        repeaters: The law of repetition, for the "snr" observable. It bears on the surveys that
            have a `sky_area`, whose rows are then sources. By default, none.
        started_from: The named model of which this is a copy, perhaps amended. Only a record.
        surveys: Surveys by name. They add to the catalogue's own, or amend them.
    """

    observable: str = static(default="flux", choices=tuple(QUANTITY_OF))
    spectral_index: Value = parameter(default=-1.0)
    rate_spectral_index: Value = parameter(default=0.0)
    reference_frequency: float | None = static(within=Range(10), unit="MHz")
    smearing_factor: Value = parameter(default=1.0, within=NOT_NEGATIVE)
    use_redshifts: bool | None = static()
    use_errors: bool | None = static()
    use_dm_limits: bool = static(default=True)
    min_host_probability: float = static(default=0.9, within=Range(0, 1, includes_low=True))
    cut_at_threshold: bool | None = static()
    as_published: bool = static(default=False)
    started_from: str | None = dataclasses.field(
        default=None, compare=False, metadata={"static": True}
    )
    cosmology: Cosmology = Cosmology()
    luminosity: LuminosityFunction = Schechter()
    redshift: Redshift = Redshift()
    igm: IGM = MeanIGM()
    host: Any = DoubleGaussianHost()
    source: Source = Source()
    galaxy: Galaxy = Galaxy()
    beam: Beam = GaussianBeam()
    width: Any = ObservedWidth()
    scattering: LogNormalScattering | None = None
    repeaters: Repeaters | None = None
    surveys: dict[str, Survey] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        if isinstance(self.host, str):
            self._set("host", DoubleGaussianHost.named(self.host))
        self._set("surveys", dict(self.surveys))
        check_survey_count(len(self.surveys))
        expected = [(name, getattr(self, name), base) for name, base in PART_TYPES.items()]
        expected += [(f"surveys['{name}']", part, Survey) for name, part in self.surveys.items()]
        for name, part, base in expected:
            is_absent = part is None and name in ("scattering", "repeaters")
            if not (isinstance(part, base) or is_absent):
                hint = f" Build one, as in {part.__name__}()." if isinstance(part, type) else ""
                raise InputError(
                    f"{name} must be an instance of {base.__name__}, not {part!r}.{hint}"
                )
        super().__post_init__()
        if self.has_population:
            shift = self.quantity.log10_seconds
            self._set("luminosity", self.luminosity.with_default_priors(shift))
        else:
            self._set("luminosity", self.luminosity.without_default_priors())
            self._check_dispersion_alone()
        self._check_sense()

    def _check_dispersion_alone(self) -> None:
        if not self.igm.scatters:
            raise InputError(
                'observable = "none" needs an IGM with scatter. Add [igm] with kind = "macquart".'
            )
        if self.use_redshifts is False:
            raise InputError('observable = "none" fits redshifts. Leave use_redshifts out.')
        idle = [name for name in free_parameters(self) if name.split(".")[0] not in DISPERSION]
        idle += ["log10_rate"] * (self.luminosity.log10_rate is not None)
        if idle:
            raise InputError(
                f'observable = "none" has no population and no survey, so it cannot fit '
                f"{listing(list(dict.fromkeys(idle)))}. Leave that out, or fit a brightness."
            )

    def _check_sense(self) -> None:
        # The luminosity function's parameters go by their bare names, as the model's own do.
        for name in ("spectral_index", "rate_spectral_index", "smearing_factor"):
            both = (getattr(self, name), getattr(self.luminosity, name, None))
            if both[1] is not None and any(map(is_prior, both)):
                raise InputError(
                    f"{type(self.luminosity).__name__} has a parameter called {name}, as the model "
                    "itself has, so the two cannot be told apart. Give it another name."
                )
        if isinstance(self.beam, Response):
            raise InputError("A Response is no beam of the model. Give it to a Survey.")
        if self.repeaters is not None and self.observable != "snr":
            raise InputError(
                '[repeaters] needs observable = "snr". Fit the S/N, or leave the table out, as '
                'kind = "none" in it does.'
            )
        if self.observable in ("flux", "fluence"):
            unused = ["[scattering]"] * (self.scattering is not None)
            if unused := unused + ["smearing_factor"] * _differs(self.smearing_factor, 1):
                raise InputError(
                    f'{unused[0]} bears only on observable = "snr", since a measured width holds '
                    "it already. Leave it out, or fit the S/N."
                )
            if self.luminosity.log10_rate is not None and not self.width.modelled:
                raise InputError(f"log10_rate needs modelled widths. {MODEL_WIDTHS}")
        if self.scattering is not None and self.has_population and not self.width.modelled:
            raise InputError(f"[scattering] needs modelled widths. {MODEL_WIDTHS}")
        if _differs(self.rate_spectral_index, 0) and self.reference_frequency is None:
            raise InputError("rate_spectral_index needs a reference_frequency. Give one, in MHz.")
        if self.as_published and (changed := beyond_the_paper(self)):
            raise InputError(
                f"as_published is defined only for the paper's model, and this one has another "
                f"{', '.join(changed)}. Leave as_published out."
            )

    @property
    def has_population(self) -> bool:
        """Whether more is modelled than each burst's DM at its redshift."""
        return self.observable != "none"

    @property
    def uses_redshifts(self) -> bool:
        """Whether a burst's redshift is data."""
        return self.igm.scatters if self.use_redshifts is None else self.use_redshifts

    @property
    def uses_errors(self) -> bool:
        """Whether the bursts' errors, lower limits and host probabilities are data."""
        return self.igm.scatters if self.use_errors is None else self.use_errors

    @property
    def sets_the_beam(self) -> bool:
        """Whether a beam was asked for, which then takes the place of a known survey's."""
        gain = self.beam.min_gain if type(self.beam) is GaussianBeam else None
        return self.as_published or known_or(gain, 0.0) != GaussianBeam().min_gain

    @property
    def quantity(self) -> Quantity:
        """What the luminosity function counts: luminosity, or energy."""
        return QUANTITY_OF[self.observable]

    def beam_of(self, survey: Survey) -> Beam:
        """A survey's own beam or its response, or else the model's beam."""
        return survey.own_beam or self.beam


def only_dispersion(model: Model) -> Model:
    """The parts that make a DM, in a model that is otherwise fixed, and so shares compiled code."""
    parts = {name: getattr(model, name) for name in DISPERSION}
    unused = Schechter(alpha=0, log10_l_star=0, log10_l0=0)
    return Model(**parts, redshift=Redshift(max=model.redshift.max), luminosity=unused)


def beyond_the_paper(model: Model) -> list[str]:
    """The settings and parts for which Luo et al. (2018) have no counterpart."""
    beyond = {
        "observable": model.observable != "flux",
        "spectral_index": _differs(model.spectral_index, -1),
        "reference_frequency": model.reference_frequency is not None,
        "use_redshifts": bool(model.use_redshifts),
        "use_errors": bool(model.use_errors),
        "galaxy": model.galaxy.scatters,
        "luminosity": not isinstance(model.luminosity, Schechter),
        "redshift": type(model.redshift) is not Redshift
        or model.redshift.time_dilation
        or any(_differs(x, 0) for x in (model.redshift.sfr_index, model.redshift.index)),
        "igm": model.igm.scatters,
        "host": not isinstance(model.host, DoubleGaussianHost),
        "width": model.width.modelled,
        "surveys' beam": any(each.beam is not None for each in model.surveys.values()),
    }
    return [name for name, differs in beyond.items() if differs]


def _differs(value: Value, default: float) -> bool:
    return is_prior(value) or known_or(value, default) != default
