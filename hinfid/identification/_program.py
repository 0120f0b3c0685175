"""The program step: the exact smallest set on a basis, by the Quadric Inclusion Program."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array, inverse, real_rows, times
from .._lti import Realization, response
from ..quadric._points import Points
from ..quadric._program import OptimalInclusion, narrowest, warn_of_gap
from ..uncertain._report import CriticalPoint
from ._costs import cost_of, reference
from ._curves import Curves
from ._draft import Draft, outer_floor

_ROUNDS = 30  # of reweighting, at most
_SETTLED = 1e-3  # a round that gains less than this fraction of size is the last
_TOLERANCE = 1e-6
_UNPINCH = 0.05  # part of every basis function in the weight, so that it has no deep notch


@dataclass(frozen=True)
class Cover:
    """The set (A + BΔC)Φ, and the constraints that it meets at the frequencies of `curves`."""

    basis: Realization
    A: Array
    B: Array
    C: Array
    gap: float
    critical: tuple[CriticalPoint, ...]


def cover_draft(curves: Curves, basis: Realization, draft: Draft, cost: str, solver: str) -> Cover:
    """Make a draft exact. Outside the band, the set must hold a disc round the draft's nominal."""
    nominal, weight = draft.parts(curves.s)
    values = curves.values.copy()
    values[0, curves.side != 0] = nominal[curves.side != 0]
    problem = _Problem(curves, basis, values, outer_floor(curves, weight), np.linalg.inv(draft.L))
    suspicion = np.where(curves.side != 0, 1, draft.excess(curves))
    rounds = 1 if curves.noise is None else _ROUNDS  # the draft knows nothing of forgiven noise
    return problem.settle(weight, cost, solver, rounds, suspicion, _UNPINCH)


def cover_basis(curves: Curves, basis: Realization, cost: str, solver: str) -> Cover:
    """The smallest set on the user's own basis. With the H2 cost that is the paper's program."""
    if cost == "h2":
        units = np.broadcast_to(np.diag(curves.inputs), curves.floor.shape)
        problem = _Problem(curves, basis, curves.values, units, None)
        found = narrowest(problem.points(problem.phi), solver)
        return problem.cover(found, found.A, found.C, problem.phi)
    problem = _Problem(curves, basis, curves.values, curves.floor, np.diag(curves.outputs))
    return problem.settle(curves.floor, cost, solver, _ROUNDS, None, 0.0)


class _Problem:
    """The points of a fit. Their columns are divided by `floor`, which then is the identity.

    With a `left` weight, every point must have room for a disc of the floor's size round it.
    """

    def __init__(
        self, curves: Curves, basis: Realization, values: Array, floor: Array, left: Array | None
    ) -> None:
        self.curves, self.basis = curves, basis
        self.phi, self._unfloor = response(basis, curves.omega), inverse(floor)
        self._k, self._f = k, f = np.nonzero(~np.isnan(values[:, :, 0, 0]))
        self._y = values[k, f] @ self._unfloor[f]
        ny = curves.shape[0]
        self._allowance = np.zeros((len(k), ny, ny))
        if curves.noise is not None:
            scale = (self._unfloor[f, 0, 0] * curves.inputs[0]) ** 2 * (curves.side[f] == 0)
            self._allowance += curves.alpha * curves.noise[k, f] * scale[:, None, None]
        if left is not None:
            self._allowance -= left @ left.T / ny
        if curves.centred:  # the smallest set round both ±y has the nominal zero
            self._k, self._f = np.tile(k, 2), np.tile(f, 2)
            self._y = np.concatenate([self._y, -self._y])
            self._allowance = np.tile(self._allowance, (2, 1, 1))

    def points(self, regressors: Array) -> Points:
        return Points((regressors @ self._unfloor)[self._f], self._y, self._allowance)

    def settle(
        self,
        weight: Array,
        cost: str,
        solver: str,
        rounds: int,
        suspicion: Array | None,
        unpinch: float,
    ) -> Cover:
        """Solve with the basis made orthonormal under the cost's reference, until that settles."""
        share, fixed = self.curves.share, reference(cost, self.curves)
        ranks = None if suspicion is None else suspicion[self._k, self._f]
        value = np.inf
        for _ in range(rounds if fixed is None else 1):
            T = whitening(self.phi, weight if fixed is None else fixed, share)
            regressors = times(T, self.phi)
            points = self.points(regressors)
            found = narrowest(points, solver, _TOLERANCE, ranks)
            weight = np.linalg.qr(times(found.C, regressors), mode="r") * found.width
            value, before = cost_of(weight, None, share), value
            if before - value < _SETTLED:
                break
            if rounds > 1:
                ranks = points.demand(found.A, found.B, found.C)
        C = np.vstack([found.C, unpinch / np.sqrt(len(T)) * np.eye(len(T))]) if unpinch else found.C
        A = np.zeros_like(found.A) if self.curves.centred else found.A
        C = C * np.sqrt(points.demand(A, found.B, C).max())
        return self.cover(found, A @ T, C @ T, regressors)

    def cover(self, found: OptimalInclusion, A: Array, C: Array, regressors: Array) -> Cover:
        warn_of_gap(found)
        size = np.exp(np.linalg.slogdet(found.B)[1] / len(found.B))
        critical = self._critical(found, regressors)
        return Cover(self.basis, A, found.B / size, C * size, found.gap, critical)

    def _critical(self, found: OptimalInclusion, regressors: Array) -> tuple[CriticalPoint, ...]:
        """The active points by their share. A guard stands for its curve's nearest measurement."""
        curves, shares = self.curves, dict[tuple[str, float], float]()
        k, f = self._k[found.active], self._f[found.active]
        room = times(found.C, regressors[f] @ self._unfloor[f])
        parts = found.multipliers[found.active] * (abs(room) ** 2).sum(axis=1).mean(axis=1)
        for curve, node, part in zip(k, f, parts / (parts.sum() or 1), strict=True):
            if curves.side[node] == 0:
                own = curves.omega[curves.measured[curve]]
                key = curves.names[curve], float(own[abs(own - curves.omega[node]).argmin()])
                shares[key] = shares.get(key, 0.0) + float(part)
        ranked = sorted(shares.items(), key=lambda item: -item[1])
        return tuple(CriticalPoint(*key, part) for key, part in ranked)


def whitening(phi: Array, R: Array, share: Array) -> Array:
    """T for which the functions TΦR⁻¹ are orthonormal under `share`. Repeated ones are dropped."""
    rows = real_rows(phi @ inverse(R) * np.sqrt(share)[:, None, None])
    sizes = np.linalg.norm(rows, axis=0)
    sizes[sizes == 0] = 1
    _, gains, Vt = np.linalg.svd(np.linalg.qr(rows / sizes, mode="r"), full_matrices=False)
    kept = gains > 1e-14 * gains[0]
    return Vt[kept] / gains[kept, None] / sizes
