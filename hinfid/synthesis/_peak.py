"""The peak of a gain or of μ over all frequencies, with a proof that no grid can give.

Scalings that suit one frequency also prove the bound on an interval round it, and a Hamiltonian
matrix tells exactly which. The search covers the axis with such intervals. With one block it is
the Boyd–Balakrishnan iteration for the H∞ norm.
"""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from ._mu import Structure
from ._sweep import Sweep, contains

_PATIENCE = 25  # intervals after which the tolerance doubles, so that a flat curve ends too
_ROUNDS = 200


@dataclass(frozen=True, eq=False)
class Peak:
    """`bound` holds at every frequency; `values` are the bounds at the sorted frequencies `nu`."""

    bound: float
    nu: Array
    values: Array

    @property
    def where(self) -> float:
        return float(self.nu[self.values.argmax()])


def proven_peak(sweep: Sweep, structure: Structure) -> Peak:
    """Bound the measure that `structure` defines, at all frequencies."""
    nu = sweep.grid
    values, logs = structure.bound(sweep(nu))
    probes, logs = nu[[values.argmax()]], logs[[values.argmax()]]
    tolerance = 1e-6 if len(structure.blocks) == 1 else 5e-4
    unproven, tests = np.array([[0, np.inf]]), 0
    for _ in range(_ROUNDS):
        # A rational function that vanishes on the whole grid vanishes everywhere.
        if not 0 < (level := values.max()) < np.inf:
            break
        level *= 1 + tolerance * 2 ** min(tests / _PATIENCE, 20)
        for probe, scaling in zip(np.minimum(probes, 1e300), logs, strict=True):
            if contains(unproven, probe):
                unproven = sweep.exceeding(unproven, *structure.factors(scaling, level))
                tests += 1
        if not len(unproven):
            break
        probes = _middles(unproven)
        found, logs = structure.bound(sweep(probes), level)
        nu, values = np.append(nu, probes), np.append(values, found)
    else:
        level = np.inf
    nu, first = np.unique(nu, return_index=True)
    return Peak(float(level), nu, values[first])


def _middles(intervals: Array) -> Array:
    """The geometric middles; an interval that reaches 0 or ∞ is probed there."""
    low, high = intervals.T
    return np.sqrt(low) * np.sqrt(np.where(low > 0, high, 0))
