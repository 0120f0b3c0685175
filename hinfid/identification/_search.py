"""The search for the poles of one order: those that make the whole set small."""

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array, adjoint, gain, inverse, real_rows, spectral_norm
from ._basis import functions
from ._costs import reference
from ._curves import Curves
from ._descent import descend, orthonormalised
from ._objective import Objective, product, squared_gains
from ._vector_fit import vector_fit

_POWERS = (2, 4, 8, 16, 32, 64, 128)
_WARM_POWERS = (8, 32, 64, 128)
_TOLERANCE = 2e-3  # a step that gains less than this fraction of size ends a stage
_MOST_CURVES = 16  # for each entry: of more curves, a stage sees the outermost at each frequency
_MOST_FREQUENCIES = 1400  # and of a long grid, only the worst frequency in each stretch
_KEPT = 0.7  # outside the band, the weight keeps this much of its value at the edge
_LEASH = 0.1  # and the nominal may grow tenfold before the weight must grow with it


@dataclass(frozen=True)
class Draft:
    """A set N + L⁻¹ΔW, with det L = 1, that no program has yet made exact."""

    poles: Array
    coefficients: Array  # (n + 1, ny + nu, nu): of [LN; W] in `functions(poles, s)`
    L: Array

    def theta(self, s: Array) -> Array:
        return np.tensordot(functions(self.poles, s), self.coefficients, 1)

    def parts(self, s: Array) -> tuple[Array, Array]:
        """N and W at the points s."""
        theta, ny = self.theta(s), len(self.L)
        return np.linalg.inv(self.L) @ theta[:, :ny], theta[:, ny:]

    def errors(self, curves: Curves) -> Array:
        theta = self.theta(curves.s)
        return _objective(curves, self.L, theta, "log", 2).errors(theta)

    def excess(self, curves: Curves) -> Array:
        """Of each curve at each frequency, with the floor counted in; 0 where there is no value."""
        return np.sqrt(squared_gains(self.errors(curves))[..., -1]) * curves.present

    def widened(self, factor: float) -> "Draft":
        coefficients = self.coefficients.copy()
        coefficients[:, len(self.L) :] *= factor
        return replace(self, coefficients=coefficients)


def search(curves: Curves, start: int | Draft, cost: str) -> Draft:
    """The best draft from a start, or from vector fitting at an order. It holds all the curves."""
    draft = start if isinstance(start, Draft) else _first_draft(curves, start)
    with np.errstate(all="ignore"):  # a trial step may overflow, and is then not taken
        for power in _WARM_POWERS if isinstance(start, Draft) else _POWERS:
            draft = _stage(_worst_of(curves, draft), draft, cost, power)
    return draft.widened(draft.excess(curves).max())


def outer_floor(curves: Curves, weight: Array) -> Array:
    """The floor under the weight, raised outside the band to what the weight is at the edge."""
    floor = curves.floor.copy()
    for side, edge in zip((-1, 1), edges(curves), strict=True):
        kept = np.linalg.qr(real_rows(weight[edge].T[None]), mode="r")
        floor[curves.side == side] = _KEPT * kept
    return floor


def edges(curves: Curves) -> Array:
    """Indices of the lowest and the highest frequency of the band."""
    return np.flatnonzero(curves.side == 0)[[0, -1]]


def _objective(curves: Curves, L: Array, theta: Array, cost: str, power: float) -> Objective:
    targets, weight = product(L, curves.filled), theta[:, len(L) :]
    pull = np.ones((len(curves.omega), 1, 1))
    for side, edge in zip((-1, 1), edges(curves), strict=True):
        thinness = spectral_norm(targets[:, edge] @ inverse(weight[edge])).max()
        pull[curves.side == side] = _LEASH / max(thinness, 1)
    floor = outer_floor(curves, weight)
    return Objective(targets, pull, floor, curves.share, reference(cost, curves), power)


def _stage(curves: Curves, draft: Draft, cost: str, power: float) -> Draft:
    ny, L, theta = len(draft.L), draft.L, draft.theta(curves.s)
    for _ in range(3 if ny > 1 else 0):
        turn = _left_update(_objective(curves, L, theta, cost, power), theta)
        L, theta[:, :ny] = turn @ L, turn @ theta[:, :ny]
    theta[:, ny:] *= _objective(curves, L, theta, cost, power).mean_excess(theta)
    objective = _objective(curves, L, theta, cost, power)
    fixed_rows = ny if curves.centred else 0
    poles, theta = descend(
        objective, curves.axis, curves.s, draft.poles, theta, fixed_rows, _TOLERANCE
    )
    return Draft(poles, _coefficients(poles, curves, theta, gain(theta[:, ny:])), L)


def _left_update(objective: Objective, theta: Array) -> Array:
    """A factor on L, of determinant 1, that shrinks the output directions which are crowded."""
    E = objective.errors(theta)
    squares, V = np.linalg.eigh(adjoint(E) @ E)
    rise = (squares / squares.max()).clip(0) ** (objective.power / 2 - 1)
    columns = (E @ V)[:, :, : objective.targets.shape[2]]
    rows = real_rows(np.concatenate(columns * np.sqrt(objective.share[:, None] * rise)[:, :, None]))
    crowding, U = np.linalg.eigh(rows.T @ rows)
    if not crowding[-1] > 0:
        return np.eye(len(U))
    logs = -np.log(crowding.clip(1e-2 * crowding[-1])) / objective.power
    return (U * np.exp(logs - logs.mean())) @ U.T


def _first_draft(curves: Curves, order: int) -> Draft:
    """The least-squares nominal, and a diagonal weight that roughly follows what it leaves."""
    poles, L = vector_fit(curves, order), np.diag(1 / curves.outputs)
    band = curves.at(curves.side == 0)
    targets, (ny, nu) = product(L, band.filled), curves.shape
    nominal = np.zeros((order + 1, ny, nu))
    if not curves.centred:
        nominal = _coefficients(poles, band, targets.mean(axis=0), band.level)
    error = targets - np.tensordot(functions(poles, band.s), nominal, 1)
    spread = np.linalg.norm(error, axis=2).max(axis=0) + band.floor.diagonal(axis1=1, axis2=2)

    # exp(φ·c) is minimum phase, so fitting log spread by Re φ·c gives the weight a fitting phase.
    phi = functions(poles, curves.s)
    phi = phi / abs(phi).max(axis=0)
    weight = np.zeros((order + 1, nu, nu))
    for j, column in enumerate(spread.T):
        logs = np.interp(curves.omega, band.omega, np.log(column))
        rows = np.vstack([phi.real, 1e-2 * np.eye(order, order + 1)])
        shape = np.exp(phi @ np.linalg.lstsq(rows, np.pad(logs, (0, order)))[0])
        weight[:, j, j] = _coefficients(poles, curves, shape, abs(shape))
    return Draft(poles, np.concatenate([nominal, weight], axis=1), L)


def _coefficients(poles: Array, curves: Curves, values: Array, size: Array) -> Array:
    """The real coefficients that fit `values` best, relative to `size`."""
    weight = np.sqrt(curves.share) / size
    phi, T = orthonormalised(functions(poles, curves.s), weight)
    tests = (phi * weight[:, None]).conj().T * weight
    found = np.tensordot(tests, values, 1).real
    found += np.tensordot(tests, values - np.tensordot(phi, found, 1), 1).real  # against rounding
    return np.tensordot(T, found, 1)


def _worst_of(curves: Curves, draft: Draft) -> Curves:
    """As much of the curves as one stage needs."""
    if len(curves.omega) > _MOST_FREQUENCIES:
        index, share = _worst_in_stretches(curves, draft.excess(curves).max(axis=0))
        curves = replace(curves.at(index), share=share)
    most = _MOST_CURVES * int(np.prod(curves.shape))
    if len(curves.values) <= most:
        return curves
    E = draft.errors(curves)
    kept = _outermost(E, squared_gains(E)[..., -1], most), np.arange(len(curves.omega))
    return replace(curves, values=curves.filled[kept], measured=curves.measured[kept], noise=None)


def _outermost(E: Array, excess: Array, count: int) -> Array:
    """At each frequency, by turns the worst curve left and the farthest from those taken.

    The worst alone may all lie on one side, and the set would then walk away from the others.
    """
    nodes, excess = np.arange(E.shape[1]), excess.copy()
    distance, taken = np.full(excess.shape, np.inf), []
    for turn in range(count):
        pick = (distance if turn % 2 else excess).argmax(axis=0)
        distance = np.minimum(distance, (abs(E - E[pick, nodes]) ** 2).sum(axis=(2, 3)))
        excess[pick, nodes] = -1
        taken.append(pick)
    return np.array(taken)


def _worst_in_stretches(curves: Curves, excess: Array) -> tuple[Array, Array]:
    """Cut the grid into stretches, short in points and in decades; return their worst and shares."""
    count, (low, high) = len(excess), edges(curves)
    decades = np.log(curves.omega.clip(curves.omega[low + 1], curves.omega[high]))
    progress = 3 * np.arange(count) / count + (decades - decades[0]) / (np.ptp(decades) or 1)
    starts = np.diff((progress * _MOST_FREQUENCIES / 4).astype(int), prepend=-1) > 0
    starts[: low + 2] = starts[high:] = True
    stretch = np.cumsum(starts) - 1
    return np.lexsort((-excess, stretch))[starts], np.bincount(stretch, curves.share)
