"""The D-K iteration: H∞ designs for the scaled plant, and scalings for the last design."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array
from .._lti import Realization
from ._gamma import Solution, near_optimal
from ._mu import Structure
from ._plant import Plant
from ._scalings import Scaling, first_scalings, fit_scaling, scaled_plant, targets
from ._sweep import Sweep, is_stable

_PROGRESS = 0.003


@dataclass(frozen=True, eq=False)
class Analysis:
    """A closed loop's response `M`, its μ and the best scalings, on a grid."""

    nu: Array
    M: Array
    mu: Array
    logs: Array

    @property
    def peak(self) -> float:
        return float(self.mu.max())


def analyse(plant: Plant, K: Realization, structure: Structure) -> Analysis | None:
    """None if the closed loop is not stable."""
    loop = plant.closed(K)
    if not is_stable(loop):
        return None
    sweep = Sweep(loop)
    M = sweep(sweep.grid)
    return Analysis(sweep.grid, M, *structure.bound(M))


@dataclass(frozen=True, eq=False)
class Round:
    """The scalings, the plant under them, the design for that plant, and its analysis."""

    scalings: list[Scaling]
    scaled: Plant
    solution: Solution
    analysis: Analysis

    @property
    def mu(self) -> float:
        return self.analysis.peak


def dk_rounds(plant: Plant, structure: Structure, scale_order: int) -> Iterator[Round]:
    """Rounds until μ stops falling. The first two have constant scalings."""
    scalings = first_scalings(plant, structure)
    guess, epsilon, peaks = None, np.inf, []
    while True:
        scaled = scaled_plant(plant, structure, scalings)
        solution = near_optimal(scaled, guess, epsilon)
        analysis = solution and analyse(plant, solution.K, structure)
        if not solution or not analysis:
            return
        yield Round(scalings, scaled, solution, analysis)
        peaks.append(analysis.peak)
        if not scalings or not analysis.peak:
            return
        if len(peaks) > 3 and min(peaks[-2:]) > (1 - _PROGRESS) * min(peaks[:-2]):
            return
        order = min(scale_order, 2 * len(peaks) - 2)
        wanted = targets(analysis.nu, analysis.M, analysis.mu, analysis.logs, structure)
        scalings = [fit_scaling(*pair, order) for pair in zip(wanted, scalings, strict=True)]
        guess, epsilon = analysis.peak, 10 * solution.epsilon
