"""A draft: a set whose poles may still move, and that no program has made exact."""

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array, inverse, real_rows, spectral_norm
from ._basis import functions, orthonormalised
from ._costs import reference
from ._curves import Curves
from ._objective import Objective, product, squared_gains

_KEPT = 0.7  # outside the band, the weight keeps this much of its value at the edge,
_LEASH = 0.1  # and the nominal may grow tenfold before the weight must grow with it


@dataclass(frozen=True)
class Draft:
    """The set N + L⁻¹ΔW, with det L = 1."""

    poles: Array
    coefficients: Array  # (n + 1, ny + nu, nu): of Θ = [LN; W] in `functions(poles, s)`
    L: Array

    @property
    def order(self) -> int:
        return len(self.poles)

    def theta(self, s: Array) -> Array:
        return np.tensordot(functions(self.poles, s), self.coefficients, 1)

    def parts(self, s: Array) -> tuple[Array, Array]:
        """N and W at the points s."""
        theta, ny = self.theta(s), len(self.L)
        return np.linalg.inv(self.L) @ theta[:, :ny], theta[:, ny:]

    def errors(self, curves: Curves) -> Array:
        theta = self.theta(curves.s)
        return objective_for(curves, self.L, theta, "log", 2).errors(theta)

    def excess(self, curves: Curves) -> Array:
        """Of each curve at each frequency, with the floor counted in; 0 where there is no value."""
        return np.sqrt(squared_gains(self.errors(curves))[..., -1]) * curves.present

    def holding(self, curves: Curves) -> "Draft":
        """The draft with its weight scaled so that it just holds the curves."""
        coefficients = self.coefficients.copy()
        coefficients[:, len(self.L) :] *= self.excess(curves).max()
        return replace(self, coefficients=coefficients)


def objective_for(curves: Curves, L: Array, theta: Array, cost: str, power: float) -> Objective:
    """The objective, with its demands outside the band taken from this Θ at the band's edges."""
    targets, weight = product(L, curves.filled), theta[:, len(L) :]
    pull = np.ones((len(curves.omega), 1, 1))
    for side, edge in zip((-1, 1), curves.edges, strict=True):
        thinness = spectral_norm(targets[:, edge] @ inverse(weight[edge])).max()
        pull[curves.side == side] = _LEASH / max(thinness, 1)
    floor = outer_floor(curves, weight)
    return Objective(targets, pull, floor, curves.share, reference(cost, curves), power)


def outer_floor(curves: Curves, weight: Array) -> Array:
    """The floor under the weight, raised outside the band to what the weight is at the edge."""
    floor = curves.floor.copy()
    for side, edge in zip((-1, 1), curves.edges, strict=True):
        kept = np.linalg.qr(real_rows(weight[edge].T[None]), mode="r")
        floor[curves.side == side] = _KEPT * kept
    return floor


def fitted(poles: Array, curves: Curves, values: Array, size: Array) -> Array:
    """The real coefficients that fit `values` best, relative to `size`."""
    weight = np.sqrt(curves.share) / size
    phi, T = orthonormalised(functions(poles, curves.s), weight)
    tests = (phi * weight[:, None]).conj().T * weight
    found = np.tensordot(tests, values, 1).real
    found += np.tensordot(tests, values - np.tensordot(phi, found, 1), 1).real  # against rounding
    return np.tensordot(T, found, 1)
