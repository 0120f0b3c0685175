"""The search for the lowest γ at which the Riccati formulas give a controller that works."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._lti import Realization, feed_back
from ._plant import Plant, balanced, sizes
from ._regularise import EVERY_DEFECT, NO_DEFECT, Defects, find_defects, regularised
from ._riccati import central_controller
from ._slycot import peak_gain
from ._sweep import is_stable

_TOLERANCE = 1.004
_WORTHWHILE = 1.01  # what a tenfold lighter regularisation must gain
_EPSILONS = 10.0 ** -np.arange(1, 11)
_RESOLUTION = 1e-10  # a γ below this share of the open loop's gain is as good as 0
_SLACKS = 1.01, 1.02, 1.05, 1.2, 2, 10, 1e2, 1e3, 1e4, 1e6, 1e8


@dataclass(frozen=True, eq=False)
class Solution:
    """A stabilising controller, the norm that it achieves, and how the plant was regularised."""

    K: Realization
    gamma: float
    defects: Defects = NO_DEFECT
    epsilon: float = np.inf


def near_optimal(
    plant: Plant, guess: float | None = None, epsilon: float = np.inf
) -> Solution | None:
    """A controller within about 1% of the best, if any is found.

    `guess` and `epsilon` are the γ and the regularisation of a similar plant.
    """
    defects = find_defects(plant)
    solution = _least_regularised(plant, defects, guess, epsilon)
    if solution is None and defects != EVERY_DEFECT:  # a zero on the axis, or nearly a defect
        solution = _least_regularised(plant, EVERY_DEFECT, guess, epsilon)
    return solution


def better_than(rival: Solution, plant: Plant, factor: float) -> Solution | None:
    """A controller for `plant` that beats that of a similar one by `factor`, found coarsely."""
    changed, gamma = regularised(plant, rival.defects, rival.epsilon), rival.gamma / factor
    found = _attempt(changed, gamma) and _bisect(changed, gamma / factor, tolerance=factor)
    return found and replace(rival, K=found.K, gamma=found.gamma)


def ever_milder(plant: Plant, solution: Solution) -> Iterator[Realization]:
    """The solution's controller, then others that ask less and so depend less on rounding."""
    yield solution.K
    for step, slack in enumerate(_SLACKS, start=1):
        epsilon, floor = min(solution.epsilon * 10**step, _EPSILONS[0]), slack * solution.gamma
        if found := _bisect(regularised(plant, solution.defects, epsilon), floor, floor=floor):
            yield found.K


def _least_regularised(
    plant: Plant, defects: Defects, guess: float | None, largest: float
) -> Solution | None:
    """Shrink the extra channels while that pays: smaller ones mean more extreme poles."""
    if not any(defects):
        return _bisect(plant, guess)
    best = None
    for epsilon in _EPSILONS[largest >= _EPSILONS]:
        changed = regularised(plant, defects, epsilon)
        if best and not _attempt(changed, best.gamma / _WORTHWHILE):
            break
        if found := _bisect(changed, best.gamma / _WORTHWHILE if best else guess):
            best = replace(found, defects=defects, epsilon=epsilon)
        elif epsilon < 1e-3:
            break
    return best


def _bisect(
    plant: Plant, guess: float | None, *, tolerance: float = _TOLERANCE, floor: float = 0.0
) -> Solution | None:
    """Bracket the optimum with growing steps from `guess`, narrow the bracket, and back off."""
    typical = _typical_gamma(plant)
    gamma, step = (guess, max(tolerance, 1.02)) if guess else (typical, 4.0)
    low = max(floor, _RESOLUTION * typical)
    gamma, high, best = max(gamma, low), np.inf, None
    while high > tolerance * low and low < typical / _RESOLUTION**2:
        if found := _attempt(plant, gamma):
            best, high = found, min(gamma, found.gamma)
        else:
            low = gamma
        gamma = low * step if best is None else max(high / step, np.sqrt(low * high))
        step = min(step**2, 1e3)
    # At the optimum itself a pole of the controller goes to infinity.
    return best and (_attempt(plant, _TOLERANCE * max(high, low)) or best)


def _typical_gamma(plant: Plant) -> float:
    """The gain from w to z in the open loop, or else that through a loop of gain 1."""
    gains, nz, nw = plant.gains, plant.nz, plant.nw
    through_loop = sizes(gains[:nz, nw:]) * sizes(gains[nz:, :nw]) / sizes(gains[nz:, nw:])
    return float(np.linalg.norm(gains[:nz, :nw]) or through_loop)


def _attempt(plant: Plant, gamma: float) -> Solution | None:
    """The central controller for `gamma`, if it does stabilise the plant and achieve it."""
    if not gamma:
        return None
    P, nz, nw, root = plant.P, plant.nz, plant.nw, np.sqrt(gamma)
    # Units in which γ is 1, and so are the direct terms from u to z and from w to y.
    y, u = root / sizes(P.D[nz:, :nw], axis=1), root / sizes(P.D[:nz, nw:], axis=0)
    P = balanced(P.scaled(np.append(np.full(nz, 1 / root), y), np.append(np.full(nw, 1 / root), u)))
    D22 = P.D[nz:, nw:].copy()
    P.D[nz:, nw:] = 0
    K = central_controller(plant.holding(P))
    if K is None or abs(1 + np.linalg.eigvals(D22 @ K.D)).min() < 1e-7:
        return None
    loop = plant.holding(P).closed(K)
    if not is_stable(loop) or not (achieved := peak_gain(loop)) < 1.001:
        return None
    return Solution(feed_back(K, -D22).scaled(u, y), float(gamma * achieved))
