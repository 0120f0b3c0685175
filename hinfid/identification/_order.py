"""The poles step: how many, and how far a set can be trusted where it was not fitted.

Both are judged on every fourth frequency, which a trial fit does not see.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .._arrays import Array, gain, geomean
from ..uncertain._report import OrderTrial
from ._basis import MAX_BASIS
from ._curves import Curves
from ._guards import guarded
from ._search import Draft, search

_LADDER = (0, 1, 2, 3, 4, 6, 8, 10, 12, 16, 20, 24, 28, 32, 40, 48, 60)
_PRICE = 0.01  # a pole must take this fraction off the size to earn its place
_PATIENCE = 3  # orders in a row that bring nothing end the climb,
_LEAST_CLIMB = 8  # but not below this order: a resonance may need several poles to show a gain


@dataclass(frozen=True)
class Trial:
    """A draft from some of the frequencies, and the excess of the measurements at the others."""

    draft: Draft
    size: float
    excess: Array
    score: float

    @property
    def row(self) -> OrderTrial:
        return OrderTrial(len(self.draft.poles), self.size, self.inside(self.size), self.score)

    def inside(self, size: float) -> float:
        """Fraction of the left-out measurements that the draft holds when scaled to `size`."""
        if not len(self.excess):
            return float("nan")
        return float(np.mean(self.excess * self.size <= size * (1 + 1e-9)))


@dataclass(frozen=True)
class Poles:
    """The draft on all the frequencies, and what the trials say of it."""

    draft: Draft
    reserve: float
    coverage: float | None
    orders: tuple[OrderTrial, ...]


def find_poles(
    curves: Curves, order: int | None, cost: str, coverage: float, tick: Callable[[], object]
) -> tuple[Curves, Poles]:
    """Return the curves with their guards, and the poles of the given or the best order."""
    trials = []
    if order is None or coverage:
        for trial in _trials(curves, order, cost, coverage):
            trials.append(trial)
            tick()
    best = min(trials, key=_priced, default=None)
    full = guarded(curves)
    draft = search(full, best.draft if best else order or 0, cost)
    tick()
    rows = tuple(trial.row for trial in trials)
    if best is None or not len(best.excess):
        return full, Poles(draft, 1.0, None, rows)
    size = _size(draft, curves)
    reserve = max(1.0, best.score / size) if coverage and curves.noise is None else 1.0
    return full, Poles(draft, reserve, best.inside(size * reserve), rows)


def _trials(curves: Curves, order: int | None, cost: str, coverage: float) -> Iterator[Trial]:
    hidden = np.zeros(len(curves.omega), bool)
    hidden[2:-1:4] = True
    seen = curves.at(~hidden)
    if order is not None and (order > seen.highest_order or not hidden.any()):
        return
    training, highest = guarded(seen), min(seen.highest_order, MAX_BASIS // curves.shape[1])
    best, idle = np.inf, 0
    for n in (n for n in _LADDER if n <= highest) if order is None else (order,):
        trial = _trial(search(training, n, cost), curves, hidden, coverage)
        yield trial
        best, idle = min(best, _priced(trial)), 0 if _priced(trial) < best else idle + 1
        if idle >= _PATIENCE and n >= _LEAST_CLIMB:
            return


def _trial(draft: Draft, curves: Curves, hidden: Array, coverage: float) -> Trial:
    excess = draft.excess(curves)[curves.measured & hidden]
    size = _size(draft, curves)
    if not len(excess):
        return Trial(draft, size, excess, size)
    # Aim halfway from the wanted coverage to all, since the left-out points are only a sample.
    needed = np.quantile(excess, (1 + (coverage or 0.95)) / 2, method="higher")
    return Trial(draft, size, excess, size * max(1.0, float(needed)))


def _size(draft: Draft, curves: Curves) -> float:
    return float(geomean(gain(draft.parts(curves.s)[1]) / curves.typical))


def _priced(trial: Trial) -> float:
    return np.log(trial.score) + _PRICE * len(trial.draft.poles)
