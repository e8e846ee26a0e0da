"""The settings of an inversion, which a config and `tomo.invert` share, and the unknowns that they mean."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, NamedTuple, Self

import numpy as np
import pandas as pd
import pydantic
import xarray as xr
from pydantic import model_validator

from ..appraisal.appraising import check_appraisal
from ..appraisal.patterns import AnyExperiment
from ..appraisal.settings import Appraisal
from ..bases import Basis
from ..errors import SettingError, suggest, under, warn
from ..forward.operator import AZIMUTHAL, Operator, operator_name
from ..forward.theory import Theory
from ..geometry.spaces import Box
from ..inversion.fields import Azimuthal, Radial, Ratio, Velocity
from ..inversion.fitting import FitOptions
from ..inversion.folds import Folds
from ..inversion.moho import crustal_unknowns
from ..inversion.priors import Prior
from ..inversion.rules import rule_of
from ..inversion.settings import (
    IN_PHYSICAL_TERMS,
    CrossValidation,
    Penalties,
    Regularization,
    Robust,
    SolverSettings,
    check_penalty,
)
from ..inversion.solvers.choice import check_available
from ..inversion.terms import LayerMeans, TheoryErrors
from ..inversion.unknowns import Unknown, UnknownField, Unknowns
from ..models import ModelSource
from ..models.match_to_data import read_for
from ..observations.depth import relief_of
from ..observations.groups import Groups
from ..observations.rows import Observations, Tie
from ..readers.finding import with_files
from ..support.arrays import Array
from ..support.validation import Count, Settings
from .unknown_settings import (
    USUAL_ANISOTROPY,
    Anisotropy,
    MohoChoice,
    NamedSpeeds,
    RadialAnisotropy,
    ScalingLaw,
    SpeedSettings,
    TermSizes,
    TiedSpeeds,
    terms_of,
    usual_terms,
)

#: A correlation length of this many times a model's size is a mistake of units.
_WIDEST = 10
#: A model to damp towards: coefficients, anything that `read_model` takes, or one of those by velocity.
PriorModel = Array | ModelSource | dict[str, Array | ModelSource]


class Start(NamedTuple):
    """A model fitted to the data: its coefficients `on` any basis, by velocity; and `words` for it.

    `errors` has its posterior deviations, and those of any hypocentres, as a result names them.
    """

    on: Callable[[Basis, str], Array]
    words: str
    errors: Mapping[str, xr.DataArray] = {}


class Plan(Settings):
    """What to solve for, how to regularise it, and how to appraise it.

    Parameters
    ----------
    unknowns
        With layers, the velocities to map, such as `["vp", "vs"]`, `["vp", "vpvs"]` or `["vsv", "vsh"]`,
        or a mapping from each to its settings. By default the one velocity that the data sense, or vp
        and vpvs for local P and S waves.
    speeds
        Short for one unknown: "vp", "vs", or a tie such as `{vs: 1, vp: 0.5}`.
    scaling
        How vp and density follow vs, for surface waves in depth: "brocher", or ratios to dlnvs.
    starting_model
        The file of a 3-D or Cartesian model to damp towards, in which first arrivals are first traced.
        By default those start from a model that is fitted to their times.
    moho
        Whether to solve for the Moho's depth, or a mapping with the file of known `depths`. By default it
        is solved for wherever a region's surface waves sense it.
    iterations
        How often a model in depth or first arrivals are linearised again, or hypocentres are moved.
    terms
        Static terms to solve for, of "event", "station" and "hypocentre", or a mapping from each to
        its expected size (s, or km for hypocentres). By default none, but for the shots of a
        refraction survey, and for the events of a local study's own files. Under "auto", stations have
        terms wherever events move.
    regularization
        The damping and smoothing. By default they are learned from the data.
    anisotropy
        Azimuthal anisotropy of surface waves. By default the map is isotropic.
    radial_anisotropy
        With vsv and vsh, the penalty on their difference.
    robust
        How to treat outliers. By default "auto" learns heavy tails, and other strengths use least squares.
    experiments
        Synthetic tests, such as checkerboards, by name.
    appraisal
        Resolution, uncertainty and cross-validation.
    solver
        How the linear system is solved.
    """

    unknowns: NamedSpeeds = None
    speeds: TiedSpeeds = None
    scaling: ScalingLaw | None = None
    starting_model: Path | None = None
    moho: MohoChoice = None
    iterations: Annotated[Count, pydantic.Field(ge=1, le=100)] | None = None
    terms: TermSizes = None
    regularization: Regularization = Regularization()
    anisotropy: Anisotropy | None = None
    radial_anisotropy: RadialAnisotropy | None = None
    robust: Robust = Robust()
    experiments: dict[str, AnyExperiment] = pydantic.Field(default_factory=dict, max_length=50)
    appraisal: Appraisal = Appraisal()
    solver: SolverSettings = SolverSettings()

    @model_validator(mode="after")
    def _speeds_once(self) -> Self:
        if self.unknowns and self.speeds:
            raise SettingError("give this or unknowns, not both", ("speeds",))
        if self.starting_model and self.regularization.prior:
            raise SettingError(
                "this is also the prior's mean, so give no prior", ("starting_model",)
            )
        if self.radial_anisotropy and "vsh" not in self.named:
            raise SettingError("this key is for unknowns: [vsv, vsh]", ("radial_anisotropy",))
        if (key := self.regularization.physical_key) and len(self._penalties()) > 1:
            raise SettingError(IN_PHYSICAL_TERMS, ("regularization", key))
        return self

    @property
    def named(self) -> dict[str, SpeedSettings]:
        """The velocities that are asked for, with `speeds` written out. The settings of vpvs are under vs."""
        if not self.speeds:
            return {name.replace("vpvs", "vs"): own for name, own in (self.unknowns or {}).items()}
        name = "vs" if self.speeds.get("vs") == 1 else "vp"
        ties = {other: ratio for other, ratio in self.speeds.items() if other != name}
        return {name: SpeedSettings.of(ties=ties)}

    @property
    def has_ratio(self) -> bool:
        return "vpvs" in (self.unknowns or ())

    @property
    def fit_options(self) -> FitOptions:
        rule = rule_of(self.regularization.strength)
        return FitOptions(rule, self.solver, self.robust, self.folds, self._columns)

    @property
    def learns_all(self) -> bool:
        """Whether no strength and no penalty is stated."""
        return self.fit_options.rule.learns and not any(
            own for _, own in self._penalties().values()
        )

    def _columns(self, unknowns: int) -> int:
        """About how many further sets of data the experiments and the appraisal solve for."""
        asked = self.appraisal
        estimates = asked.resolution or asked.uncertainty or asked.sola
        probes = (unknowns if asked.exact else asked.probes) if estimates else 0
        resamplings = asked.bootstrap.samples if asked.bootstrap else 0
        return probes + resamplings + asked.posterior_samples + len(self.experiments)

    def at_its_best(self) -> Self:
        """The same, with every penalty, weight and strength left to be learned."""
        learned = {"penalty": None, "weight": None}
        return self.model_copy(
            update={
                "regularization": Regularization(prior=self.regularization.prior),
                "unknowns": self.unknowns
                and {
                    name: speed.model_copy(update=learned) for name, speed in self.unknowns.items()
                },
                "radial_anisotropy": None,
                "anisotropy": self.anisotropy
                and self.anisotropy.model_copy(update={"strength": None}),
            }
        )

    def with_usual_speeds(self, parts: Sequence[Observations], basis: Basis | None) -> Self:
        """Local P and S waves map vp and vp/vs unless told otherwise."""
        if self.named or basis is None or basis.lateral is basis or not _are_local_p_and_s(parts):
            return self
        return self.model_copy(update={"unknowns": dict.fromkeys(("vp", "vpvs"), SpeedSettings())})

    def for_data(self, theories: Iterable[Theory], parts: Sequence[Observations]) -> Self:
        """With the terms and the anisotropy that the data need unasked."""
        is_traced = any(theory.traces_first_arrivals for theory in theories)
        terms = usual_terms(self.terms, parts, is_traced, self.fit_options.rule.learns)
        anisotropy = self.anisotropy and self.anisotropy.for_data(parts)
        return self.model_copy(update={"terms": terms, "anisotropy": anisotropy})

    def without_priors(self) -> Self:
        """The same unknowns, with nothing that only an inversion needs."""
        plain = self.unknowns and {
            name: SpeedSettings(ties=speed.ties) for name, speed in self.unknowns.items()
        }
        return self.model_copy(
            update={
                "regularization": Regularization(penalty="norm", strength=0.0),
                "unknowns": plain,
                "starting_model": None,
            }
        )

    def folds(self, unknowns: Unknowns) -> Folds:
        return unknowns.folds(self.holding_out, self.appraisal.seed)

    @property
    def relocates(self) -> bool:
        return "hypocentre" in (self.terms or ())

    @property
    def holding_out(self) -> CrossValidation:
        """An event that was held out could not be located, so with hypocentres stations are."""
        asked = self.appraisal.cross_validation or CrossValidation()
        return asked.model_copy(update={"by": "station"}) if self.relocates else asked

    def with_files(self, folder: Path) -> Self:
        """The same, with every file that it names found, counting from a folder."""
        sections = {"experiments": self.experiments, "unknowns": self.unknowns}
        located: dict[str, object] = {
            section: {
                name: with_files(settings, folder, section, name)
                for name, settings in named.items()
            }
            for section, named in sections.items()
            if named
        }
        located["regularization"] = with_files(self.regularization, folder, "regularization")
        located["moho"] = self.moho and with_files(self.moho, folder, "moho")
        return with_files(self, folder).model_copy(update=located)

    def check_sensed(self, parts: Sequence[Observations]) -> None:
        """Refuse a velocity that no row could say anything about, and warn of two that none separates."""
        key = "speeds" if self.speeds else "unknowns"
        everywhere = set().union(*(part.channels_sensed() for part in parts))
        for name, speed in self.named.items():
            if parts and everywhere.isdisjoint(speed.tie(name)):
                lacking = "is SH" if name == "vsh" else f"has a {name[1].upper()} leg"
                raise SettingError(f"no row senses {name}: none {lacking}", (key,))
        if (
            parts
            and all(part.is_relative for part in parts)
            and len(Groups.demeaned(parts)) == sum(map(len, parts))
        ):
            raise SettingError("relative delays need two stations or more for an event", ("data",))
        are_differences = [np.isin(part.arriving, ("S-P", "P-S")).all() for part in parts]
        if "vp" in self.named and len(self.named) > 1 and set(are_differences) == {True}:
            warn(
                "S − P times alone cannot tell vp from vs, since both waves take nearly one path, so "
                "the penalty decides between the two maps; add P or S times, or tie the speeds, as "
                "in speeds: {vs: 1, vp: 0.5}"
            )

    def sensed(self, parts: Sequence[Observations]) -> list[Observations]:
        """The rows, with their `dlnv` set to the first speed: by default, the only one in the mantle."""
        if self.named and any(part.speeds_sensed() == {"dlnv"} for part in parts):
            raise SettingError(
                "this key is for body waves, or for a basis with layers",
                ("speeds" if self.speeds else "unknowns",),
            )
        if self.named:
            name, speed = next(iter(self.named.items()))
            return [part.sensing(speed.tie(name)) for part in parts]
        speeds = set().union(*(part.speeds_sensed(above_core=True) for part in parts))
        if len(speeds) > 1:
            raise SettingError(
                "the rays have both P and S legs: map both with unknowns: [vp, vs], set speeds to vp "
                "or vs to map one, or tie them with speeds: {vs: 1, vp: 0.5}",
                ("data",),
            )
        return [part.sensing(dict.fromkeys(speeds, 1.0)) for part in parts]

    def fields(self) -> dict[str, Tie]:
        """The channel weights of each unknown field. A single velocity uses the channel `dlnv`."""
        speeds = {name: speed.tie(name) for name, speed in self.named.items()}
        if len(speeds) < 2:
            speeds = {next(iter(speeds), ""): {"dlnv": 1.0}}
        azimuthal = self.anisotropy.channels if self.anisotropy else []
        return speeds | {name: {name: 1.0} for name in azimuthal}

    def speed_fields(self) -> dict[str, Tie]:
        """Those of the velocities alone."""
        return {name: tie for name, tie in self.fields().items() if name not in AZIMUTHAL}

    def check(self, basis: Basis, theories: Mapping[str, Theory]) -> None:
        """Refuse what these theories or this basis cannot do, before any long work."""
        for label, theory in theories.items():
            for operator in theory.operators_on(basis):
                self._check_channels(label, operator)
        for name, experiment in self.experiments.items():
            with under("experiments", name):
                experiment.check(basis)
                experiment.check_names(
                    theories, self._with_ratio, self.anisotropy.orders if self.anisotropy else []
                )
        for key, penalty in self._penalties().values():
            with under(*key, "penalty"):
                check_penalty(basis, penalty or "norm")
        reach_km = basis.space.reach * basis.space.unit_km
        if (self.regularization.correlation_km or 0) > _WIDEST * reach_km:
            cause = f"this is in km, and the whole model reaches only {reach_km:.2g} km"
            raise SettingError(cause, ("regularization", "correlation_km"))
        check_appraisal(self.appraisal, basis, len(self.fields()) * basis.unknowns)
        check_available(self.solver)
        if self.appraisal.period_scan and not any(
            theory.uses_period for theory in theories.values()
        ):
            raise SettingError("this needs an operator with a kernel", ("appraisal", "period_scan"))

    @property
    def _with_ratio(self) -> list[str]:
        return [*self.named, *["vpvs"] * ({"vp", "vs"} <= self.named.keys())]

    def _check_channels(self, label: str, operator: Operator) -> None:
        lacking = [
            name for tie in self.fields().values() for name in tie if not operator.has_channel(name)
        ]
        which = operator_name(operator)
        if label != which:
            which += f" ({label})"
        if lacking and lacking[0] in AZIMUTHAL:
            raise SettingError(f"this is for surface rays, and not for {which}", ("anisotropy",))
        if not operator.must_tell_speeds_apart:
            return
        if "vsh" in lacking:
            raise SettingError(f"{which} does not tell vsv from vsh", ("unknowns",))
        if lacking:
            raise SettingError(f"{which} does not tell one speed from another", ("unknowns",))

    def _penalties(self) -> dict[str, tuple[tuple[str, ...], Penalties | None]]:
        """By velocity, with "" for the config's own; and the key that gives each."""
        by_name = {
            name: (("unknowns", "vpvs" if self.has_ratio and name == "vs" else name), speed.penalty)
            for name, speed in self.named.items()
            if speed.penalty
        }
        return {"": (("regularization",), self.regularization.penalty), **by_name}

    def unknowns_for(
        self,
        basis: Basis,
        parts: Sequence[Observations],
        prior: PriorModel | None = None,
        start: Start | None = None,
        moho_depths: pd.DataFrame | None = None,
    ) -> Unknowns:
        """The unknowns of one period's rows. `prior` takes the place of the settings' own.

        A `start` is the mean of any velocity that has no other.
        """
        priors = self._map_priors(basis)
        if any(rows.curve_name for rows in parts):
            moho = relief.moho if (relief := relief_of(parts)) else np.inf
            priors = {name: penalty.for_modes(moho) for name, penalty in priors.items()}
        speeds = list(self._speeds(basis, parts, priors, prior, start))
        members: list[Unknown] = list(speeds)
        if "vsh" in self.named:
            weight = self._radial_strength or USUAL_ANISOTROPY
            members[:2] = [Radial.of(speeds[0], speeds[1], weight, self._group_name("xi"))]
        if self.has_ratio:
            members[:2] = [Ratio.of(speeds[0], speeds[1], self._group_name("vpvs"))]
        if self.anisotropy:
            shared = replace(
                priors[""],
                floor=0.0,
                relative_strength=self.anisotropy.strength or USUAL_ANISOTROPY,
            )
            members += [
                Azimuthal(basis, replace(shared, group_name=self._group_name(f"{order}psi")), order)
                for order in self.anisotropy.orders
            ]
        members += crustal_unknowns(basis, parts, members, moho_depths)
        members += self.theory_errors(basis, parts)
        return Unknowns(basis, parts, members + self.terms_for(parts))

    def theory_errors(self, basis: Basis, parts: Sequence[Observations]) -> list[Unknown]:
        """Under `auto`, the unknowns that keep a theory's own errors out of the model."""
        if not self.fit_options.rule.learns:
            return []
        means = LayerMeans.wanted(basis, parts, len(self.fields()))
        return [*TheoryErrors.wanted(basis, parts), *means]

    @property
    def _radial_strength(self) -> float | None:
        return self.radial_anisotropy.strength if self.radial_anisotropy else None

    @property
    def _keeps_ratios(self) -> bool:
        """Whether a weight is stated, so that `auto` learns one strength for all the maps."""
        weights = [speed.weight for speed in self.named.values()]
        return any([*weights, self._radial_strength, self.anisotropy and self.anisotropy.strength])

    def _group_name(self, alone: str) -> str:
        return "maps" if self._keeps_ratios else alone

    def _map_priors(self, basis: Basis) -> dict[str, Prior]:
        """Maps that share a strength cannot have some penalties named and others learned."""
        named = {name: penalty for name, (_, penalty) in self._penalties().items()}
        length = self.regularization.correlation_km
        if self._keeps_ratios and any(named.values()):
            named = {name: penalty or "laplacian" for name, penalty in named.items()}
        return {
            name: Prior.named(basis, penalty) if penalty else Prior.to_learn(basis, length)
            for name, penalty in named.items()
        }

    def terms_for(self, parts: Sequence[Observations]) -> list[Unknown]:
        """The terms that are asked for; and under `auto`, the errors of events and stations."""
        return terms_of(self.terms or {}, parts, self.fit_options.rule.learns)

    def _speeds(
        self,
        basis: Basis,
        parts: Sequence[Observations],
        priors: Mapping[str, Prior],
        prior: PriorModel | None,
        start: Start | None,
    ) -> Iterator[Velocity]:
        several, named = len(self.named) > 1, self.named or {"": SpeedSettings()}
        by_name = prior if isinstance(prior, dict) else {}
        for name in by_name.keys() - self.named.keys():
            raise SettingError(
                f"no unknown has this name; {suggest(name, self.named)}", ("prior", name)
            )
        shared = self.regularization.prior if prior is None or by_name else prior
        shared = self.starting_model if shared is None else shared
        for index, ((key, settings), tie) in enumerate(
            zip(named.items(), self.fields().values(), strict=False)
        ):
            reference = parts[0].sensing(tie).reference_on(basis.space, basis.axes)
            name = key or reference.attrs.get("speed", "")
            # The first velocity also has the plain names, such as `dlnv`.
            suffixes = ("", name) if several else ("",)
            field = UnknownField(name, tie, suffixes if index == 0 else (name,))
            model = by_name.get(name, settings.prior)
            mean = _projected(
                shared if model is None else model,
                basis,
                parts[0],
                name,
                several and model is None,
                settings.tie(name),
            )
            mean = start.on(basis, name) if mean is None and start else mean
            # A box's reference is uniform, so its slowness may differ severalfold from a start's.
            is_relative = basis.space_type is Box and bool(start or self.starting_model)
            map_prior = replace(
                priors.get(name, priors[""]),
                relative_strength=settings.weight or 1.0,
                group_name=self._group_name(name or "speed"),
                mean=mean,
                sizes=1 - mean if is_relative and mean is not None else None,
                stated_amplitude=self.regularization.amplitude,
            )
            yield Velocity(basis, map_prior, field, reference)


def _are_local_p_and_s(parts: Sequence[Observations]) -> bool:
    sensed = set().union(*(part.speeds_sensed(above_core=True) for part in parts))
    return sensed == {"vp", "vs"} and all(len(part.local_paths) for part in parts)


def _projected(
    model: PriorModel | None,
    basis: Basis,
    rows: Observations,
    speed: str,
    is_shared: bool,
    tie: Tie,
) -> Array | None:
    """One velocity's coefficients. A model that `is_shared` by several velocities must name each."""
    if model is None or isinstance(model, dict):
        return None
    if isinstance(model, np.ndarray):
        if is_shared or model.shape != (basis.unknowns,):
            cause = f"coefficients are for one speed, which has {basis.unknowns:,} of them"
            raise SettingError(cause, ("prior",))
        return model
    return read_for(model, rows, basis, speed, is_shared, tie).on(basis)
