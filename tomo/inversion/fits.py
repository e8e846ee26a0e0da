"""Misfit, penalty and trace as functions of the strength: exact, or estimated when large."""

from typing import Protocol

import numpy as np

from ..errors import SettingError
from ..support.arrays import Array
from .direct import Dense
from .eigenvectors import Eigenvectors, NotDefinite
from .elimination import with_eliminated
from .method import Method
from .system import Fit, System

PROBES = 15
_SEED = 2002


#: The root of a penalty is more accurate than its square, but too costly with so many rows an unknown.
_TALL = 12
#: Where the penalty has less than this share, 1 less the data's share would lose too many digits.
_SOFT = 1e-3


class Fits(Protocol):
    #: Whether fits are exact, and so also nearly free.
    exact: bool
    #: The strengths at which an iterative solver stopped early.
    unconverged: list[float]

    def __call__(self, strength: float) -> Fit: ...


class ExactFits:
    """One basis V in which N and P are both diagonal serves for every strength."""

    exact = True

    def __init__(self, dense: Dense, scale: float) -> None:
        """`scale` is a strength at which N + scale × P is well conditioned."""
        system, normal, (beside, own) = dense.system, dense.reduced(), dense.eliminated
        core, others = system.core, normal[system.counted :].copy()
        both = normal + scale * system.penalty[:core, :core].toarray(order="F")
        try:
            factored = Eigenvectors(normal, both)
        except NotDefinite:
            raise SettingError(
                "at any strength, the data and this penalty leave part of the map undetermined, "
                "such as the mean of a layer that no path crosses; add some of the norm penalty",
                ("regularization", "penalty"),
            ) from None
        # Unknowns besides the speeds need rows of V, and a product with it at every strength.
        vectors = factored.columns() if system.counted < system.unknowns else factored
        self.unconverged: list[float] = []
        self._system, self._vectors, self._eliminated = system, vectors, (beside, own)
        self._gain = np.where(factored.values < 1e-12, 0, factored.values)
        self._stiffness = (1 - factored.values) / scale
        soft = int(np.searchsorted(factored.values, 1 - _SOFT))
        self._stiffness[soft:] = _penalties(system, factored.columns(soft))
        self._damped = vectors[system.counted :] if len(others) else others
        self._resolved = self._gain - (self._damped * (vectors.T @ others.T).T).sum(axis=0)
        self._alone = system.signal[core:, 0] / own
        self._signal = vectors.T @ (system.signal[:core, 0] - beside.transposed_times(self._alone))
        self._signal[self._gain == 0] = 0

    def _reciprocals(self, strength: float) -> Array:
        total = self._gain + strength * self._stiffness
        return np.divide(1, total, out=np.zeros_like(total), where=total > 0)

    def inverse(self, strength: float | Array, right: Array) -> Array:
        """(N + strength P)⁻¹ times columns, or times one column at each of several strengths."""
        vectors = self._vectors
        reciprocals = np.column_stack([self._reciprocals(each) for each in np.atleast_1d(strength)])
        return with_eliminated(
            lambda each: vectors @ (reciprocals * (vectors.T @ each)), *self._eliminated
        )(right)

    def __call__(self, strength: float) -> Fit:
        system, inverse, (beside, own) = self._system, self._reciprocals(strength), self._eliminated
        model, data = self._signal * inverse, system.scaled_data
        misfit = data @ data - model @ (2 * self._signal - self._gain * model)
        apart = self._alone - beside.times(self._vectors @ model) / own if len(own) else self._alone
        misfit -= own @ self._alone**2
        misfit -= system.damping[system.counted :] @ np.append(self._damped @ model, apart) ** 2
        return Fit(
            strength,
            float(max(misfit, 1e-15 * (data @ data)) / len(data)),
            float(self._stiffness @ model**2),
            float(self._resolved @ inverse),
            0.0,
        )


def _penalties(system: System, vectors: Array) -> Array:
    """vᵀ P v for each column, which has no part in the unknowns that stand apart."""
    core = system.core
    if system.root.shape[0] > _TALL * core:
        return np.einsum("ij,ij->j", system.penalty[:core, :core] @ vectors, vectors).clip(min=0)
    return np.square(system.root[:, :core] @ vectors).sum(axis=0)


class EstimatedFits:
    """Hutchinson's (1990) trace, from data of random signs that are solved for with the real ones.

    For such data z, |z|² less the minimum of the objective is zᵀ G m, whose mean is the trace.
    Taken that way, it is only second order in the error of an iterative solver.
    """

    exact = False

    def __init__(self, system: System, method: Method) -> None:
        signs = system.dealt(
            np.random.default_rng(_SEED).choice([-1.0, 1.0], (system.rows, PROBES))
        )
        self.unconverged: list[float] = []
        self.known: dict[float, Fit] = {}
        self._system, self._method = system, method
        self._data = np.column_stack([system.scaled_data, signs])

    def __call__(self, strength: float) -> Fit:
        if strength not in self.known:
            solved = self._method.solve(strength, self._data, rough=True)
            if not solved.converged:
                self.unconverged.append(strength)
            misfits = np.square(self._data - self._system.forward(solved.models)).sum(axis=0)
            penalties = np.square(self._system.root @ solved.models).sum(axis=0)
            objective = misfits + strength * penalties + self._system.damping @ solved.models**2
            traces = (self._system.rows - objective - self._of_others(solved.models))[1:]
            self.known[strength] = Fit(
                strength,
                float(misfits[0] / self._system.rows),
                float(penalties[0]),
                float(traces.mean()),
                float(traces.std(ddof=1) / np.sqrt(PROBES)),
            )
        return self.known[strength]

    def _of_others(self, models: Array) -> Array:
        """The part of zᵀ G m that unknowns other than the speeds make."""
        speeds = self._system.counted
        if speeds == len(models):
            return np.zeros(1)
        return (self._system.adjoint(self._data)[speeds:] * models[speeds:]).sum(axis=0)
