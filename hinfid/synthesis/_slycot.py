"""Every call to Slycot, for continuous systems, with its faults kept inside.

Only routines with a bounded amount of work are used. `sb10ad`, which `control.hinfsyn` calls,
can search for ever, and for some plant sizes it overwrites its own lower bound on γ.
"""

import warnings

import numpy as np
import slycot
from slycot.exceptions import SlycotError

from .._lti import Realization


def central_controller(P: Realization, nmeas: int, ncon: int) -> Realization | None:
    """The Glover–Doyle controller for γ = 1, or None where the formulas break down.

    The caller must test the result: below the optimal γ it can be a destabilising controller.
    """
    if not _is_finite(P):
        return None
    (outputs, inputs), order = P.shape, P.order
    if not order:  # Slycot returns at once without a state, so give it an idle one
        P = Realization(-np.eye(1), np.zeros((1, inputs)), np.zeros((outputs, 1)), P.D)
    try:
        with warnings.catch_warnings(action="ignore"):
            A, B, C, D, _ = slycot.sb10fd(
                P.order, inputs, outputs, ncon, nmeas, 1.0, P.A, P.B, P.C, P.D, tol=1e-14
            )
    except SlycotError:
        return None
    K = Realization(A[:order, :order], B[:order], C[:, :order], D)
    return K if _is_finite(K) else None


def peak_gain(system: Realization) -> float:
    """The largest gain on the imaginary axis to four digits, even of an unstable system."""
    n, (outputs, inputs) = system.order, system.shape
    if not _is_finite(system):
        return np.inf
    if not n:
        return float(np.linalg.norm(system.D, 2))
    matrices = system.A, np.eye(n), system.B, system.C, system.D
    try:
        return float(slycot.ab13dd("C", "I", "S", "D", n, inputs, outputs, *matrices, 1e-4)[0])
    except SlycotError:
        return np.inf


def _is_finite(system: Realization) -> bool:
    """Whether LAPACK can square every entry; some of its loops never end on NaN."""
    return all((abs(matrix) < 1e150).all() for matrix in (system.A, system.B, system.C, system.D))
