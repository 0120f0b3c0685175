"""Frequency responses of state-space systems, fast and without polynomials."""

import control as ct
import numpy as np
import scipy.linalg as sl

from ._arrays import Array


def contour(omega: Array, dt: float) -> Array:
    """The points s = jω, or z = exp(jω dt), where a response is evaluated."""
    return np.exp(1j * omega * dt) if dt else 1j * omega


def resolvent(A: Array, B: Array, points: Array) -> Array:
    """Return (pI − A)⁻¹B at each point p, shaped (points, states, inputs)."""
    n, inputs = B.shape
    if n == 0:
        return np.zeros((len(points), 0, inputs), complex)
    scale = sl.matrix_balance(A, permute=False, separate=True)[1][0]
    T, U = sl.rsf2csf(*sl.schur(A * scale / scale[:, None]))
    rotated = U.conj().T @ (B / scale[:, None])
    x = np.empty((n, inputs * len(points)), complex)
    for k in reversed(range(n)):
        pushed = (T[k, k + 1 :] @ x[k + 1 :]).reshape(inputs, len(points))
        x[k] = ((rotated[k, :, None] + pushed) / (points - T[k, k])).ravel()
    return ((scale[:, None] * U) @ x).reshape(n, inputs, len(points)).transpose(2, 0, 1)


def response(system: ct.StateSpace, omega: Array) -> Array:
    """Frequency response at `omega` (rad/s), shaped (frequencies, outputs, inputs)."""
    return system.C @ resolvent(system.A, system.B, contour(omega, system.dt)) + system.D
