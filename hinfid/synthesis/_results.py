"""What design and analysis return."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import control as ct
import numpy as np

from .._arrays import Array, frozen
from ..errors import DataError
from ..plotting._analysis import plot_curves
from ..uncertain._algebra import Band, Lft
from ..uncertain._system import UncertainSystem
from ._peak import Peak
from ._sweep import true_frequency

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Curve:
    """An upper bound against frequency in rad/s, with the nominal system's gain if it has one."""

    omega: Array
    values: Array
    nominal: Array | None
    band: Band

    @classmethod
    def of(cls, peak: Peak, system: Lft, nominal: Array | None = None) -> Curve:
        omega = frozen(true_frequency(peak.nu, system.M.dt))
        return cls(omega, frozen(peak.values), nominal, system.band)

    @classmethod
    def empty(cls, band: Band) -> Curve:
        return cls(np.zeros(0), np.zeros(0), None, band)

    @property
    def peak_frequency(self) -> float:
        return float(self.omega[self.values.argmax()])

    def plot(self, ax: Axes | None, label: str, *, is_mu: bool) -> Axes:
        if not self.omega.size:
            raise DataError(
                f"there is no curve of {label} to draw: "
                "the system can be unstable, or its uncertainty is in no loop"
            )
        curves = {label: self.values} | ({} if self.nominal is None else {"nominal": self.nominal})
        return plot_curves(self.omega, curves, self.band, is_mu=is_mu, ax=ax)


@dataclass(frozen=True, eq=False, repr=False)
class Bounds:
    """What `robstab` and `wcgain` both return."""

    lower: float
    upper: float
    frequency: float
    delta: ct.StateSpace
    _curve: Curve

    @property
    def omega(self) -> Array:
        return self._curve.omega

    def _summary(self) -> str:
        where = "" if np.isnan(self.frequency) else f" at {self.frequency:.4g} rad/s"
        return f"lower={self.lower:.4g}, upper={self.upper:.4g}{where}"


@dataclass(frozen=True, eq=False, repr=False)
class StabilityMargin(Bounds):
    """The result of `robstab`.

    Attributes
    ----------
    lower, upper : float
        Bounds on the norm of the smallest Δ that makes the system unstable.
    frequency : float
        Where `delta` puts a pole on the stability boundary, in rad/s.
    delta : StateSpace
        A stable real Δ of norm `upper`.
    omega, mu : ndarray
        Frequencies in rad/s, and the upper bound on μ, the margin's reciprocal, at each.
    """

    @property
    def mu(self) -> Array:
        return self._curve.values

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw μ against frequency on `ax`, or in a new figure, and return the axes."""
        return self._curve.plot(ax, "μ, robust stability", is_mu=True)

    def __repr__(self) -> str:
        if self.lower > 1:
            verdict = "robustly stable"
        elif self.upper > 1:
            verdict = "robust stability is not proven"
        else:
            verdict = "not robustly stable" if self.upper else "nominally unstable"
        return f"<StabilityMargin {self._summary()}: {verdict}>"


@dataclass(frozen=True, eq=False, repr=False)
class WorstGain(Bounds):
    """The result of `wcgain`.

    Attributes
    ----------
    lower, upper : float
        Bounds on the largest H∞ norm in the set.
    frequency : float
        Where `delta` gives the gain `lower`, in rad/s.
    delta : StateSpace
        A stable real Δ of norm 1 or less.
    omega, gain : ndarray
        Frequencies in rad/s, and the upper bound on the gain at each.
    """

    @property
    def gain(self) -> Array:
        return self._curve.values

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the worst and the nominal gain on `ax`, or in a new figure, and return the axes."""
        return self._curve.plot(ax, "worst case", is_mu=False)

    def __repr__(self) -> str:
        verdict = ": the set holds an unstable system" if np.isinf(self.lower) else ""
        return f"<WorstGain {self._summary()}{verdict}>"


@dataclass(frozen=True)
class HinfInfo:
    """How `hinfsyn` reached its controller.

    Attributes
    ----------
    frequency : float
        Where the closed loop's gain peaks, in rad/s.
    notes : tuple of str
        What was done about each assumption that the plant breaks; empty for a regular problem.
    """

    frequency: float
    notes: tuple[str, ...]


class Iteration(NamedTuple):
    """One round of the D-K iteration."""

    gamma: float  #: the H∞ norm of the scaled closed loop
    mu: float  #: the peak of μ on a grid
    order: int  #: of the controller


@dataclass(frozen=True, eq=False, repr=False)
class MuInfo:
    """How `musyn` reached its controller.

    Attributes
    ----------
    frequency : float
        Where μ peaks, in rad/s.
    history : tuple of (gamma, mu, order)
        For each round, the norm of the scaled closed loop, the peak of μ on a grid, and the
        order of the controller before any reduction. The first round has constant scalings.
    notes : tuple of str
        What was done about each assumption that the plant breaks; empty for a regular problem.
    omega, mu : ndarray
        Frequencies in rad/s, and the upper bound on μ at each.
    """

    frequency: float
    history: tuple[Iteration, ...]
    notes: tuple[str, ...]
    _curve: Curve

    @property
    def omega(self) -> Array:
        return self._curve.omega

    @property
    def mu(self) -> Array:
        return self._curve.values

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw μ against frequency on `ax`, or in a new figure, and return the axes."""
        return self._curve.plot(ax, "μ, robust performance", is_mu=True)

    def __repr__(self) -> str:
        path = ", ".join(f"{step.mu:.4g}" for step in self.history)
        return f"<MuInfo peak at {self.frequency:.4g} rad/s, μ by round: {path}>"


class HinfDesign(NamedTuple):
    """The result of `hinfsyn`."""

    K: ct.StateSpace
    CL: ct.StateSpace
    gamma: float
    info: HinfInfo

    def __repr__(self) -> str:
        return f"<HinfDesign gamma={self.gamma:.4g}, K with {self.K.nstates} states>"


class MuDesign(NamedTuple):
    """The result of `musyn`."""

    K: ct.StateSpace
    CL: UncertainSystem | ct.StateSpace
    mu: float
    info: MuInfo

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw μ against frequency on `ax`, or in a new figure, and return the axes."""
        return self.info.plot(ax)

    def __repr__(self) -> str:
        return f"<MuDesign mu={self.mu:.4g}, K with {self.K.nstates} states>"
