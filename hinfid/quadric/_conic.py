"""The reference solver: the program as the paper writes it, in CVXPY."""

import warnings
from typing import Any

import numpy as np

from .._arrays import Array
from ..errors import DataError, SolverError
from ._points import Points
from ._scaling import Solution


def solver_name(solver: Any) -> str:
    """CVXPY's name for an installed solver."""
    import cvxpy as cp

    installed = cp.installed_solvers()
    if not isinstance(solver, str) or solver.upper() not in installed:
        raise DataError(
            f"solver must be 'auto', 'structured' or an installed CVXPY solver "
            f"({', '.join(installed).lower()}), not {solver!r}"
        )
    return solver.upper()


def solve(points: Points, regressors: Array, tolerance: float, *, name: str) -> Solution:
    """Solve Problem 2, at the named solver's own tolerance. Problem 1 has no allowance."""
    import cvxpy as cp

    (count, nx, columns), ny = points.x.shape, points.y.shape[1]
    Z, X_C = cp.Variable((ny + nx, ny + nx), PSD=True), cp.Variable((nx, nx), PSD=True)
    X_B = Z[:ny, :ny]

    def forms(vectors: Array, matrix: Any) -> Any:
        """vᵢ* M vᵢ for every point, each in real form and flattened to a row."""
        products = np.einsum("iac,ibd->icdab", vectors.conj(), vectors)
        products = _real_form((products + products.swapaxes(3, 4)) / 2)
        return products.reshape(-1, matrix.size) @ cp.vec(matrix, order="C")

    size = 1 if columns == 1 else 2 * columns
    forgiven = np.einsum("iab,cd->icdab", points.allowance, np.eye(size)).reshape(-1, ny * ny)
    slacks = (
        forms(regressors @ points.x, X_C)
        - forms(np.concatenate([points.y, points.x], axis=1), Z)
        + forgiven @ cp.vec(X_B, order="C")
    )
    if columns == 1:
        inside = [slacks >= 0]
    else:
        blocks = (slacks[i * size**2 : (i + 1) * size**2] for i in range(count))
        inside = [cp.reshape(block, (size, size), order="C") >> 0 for block in blocks]
    # Any fixed trace gives the same inclusion; this one keeps X_C near the identity.
    problem = cp.Problem(cp.Maximize(cp.log_det(X_B)), [cp.trace(X_C) == nx, *inside])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the certificate, not the solver, judges accuracy
            problem.solve(solver=name)
    except cp.SolverError as error:
        raise SolverError(f"it failed ({error})") from error
    if Z.value is None or X_C.value is None:
        raise SolverError(f"it found the program {problem.status}")
    duals = np.reshape([constraint.dual_value for constraint in inside], (count, size, size))
    if columns > 1:
        re, im = slice(columns), slice(columns, None)
        duals = duals[:, re, re] + duals[:, im, im] + 1j * (duals[:, im, re] - duals[:, re, im])
    return Solution(X_C.value, Z.value, duals)


def _real_form(hermitian: Array) -> Array:
    """[[Re, −Im], [Im, Re]] over axes 1 and 2, which is semidefinite when the original is."""
    if hermitian.shape[1] == 1:
        return hermitian.real
    top = np.concatenate([hermitian.real, -hermitian.imag], axis=2)
    return np.concatenate([top, np.concatenate([hermitian.imag, hermitian.real], axis=2)], axis=1)
