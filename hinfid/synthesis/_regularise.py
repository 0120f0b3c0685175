"""The assumptions of the Riccati formulas, and small extra channels that make them true.

Extra errors and disturbances can only raise a closed loop's norm, so a bound that holds with
them holds without.
"""

from typing import NamedTuple

import numpy as np

from .._lti import Realization
from ._modes import unseen_modes
from ._plant import Plant, sizes

_SINGULAR = 1e-8  # direct feedthrough below this share of the typical gain counts as none


class Defects(NamedTuple):
    """Which assumptions a plant breaks."""

    free_control: bool = False
    unweighted_pole: bool = False
    clean_measurement: bool = False
    unexcited_pole: bool = False


NO_DEFECT, EVERY_DEFECT = Defects(), Defects(True, True, True, True)


def find_defects(plant: Plant) -> Defects:
    dual = plant.T
    return Defects(
        free_control(plant) is not None,
        _has_unweighted_pole(plant),
        free_control(dual) is not None,
        _has_unweighted_pole(dual),
    )


def free_control(plant: Plant) -> int | None:
    """The control input that costs least at infinite frequency, if some mixture costs nothing."""
    nz, nw = plant.nz, plant.nw
    D12 = plant.P.D[:nz, nw:] / sizes(plant.gains[:nz, nw:], axis=0)
    _, sigma, Vh = np.linalg.svd(D12)
    if len(sigma) == plant.ncon and sigma[-1] > _SINGULAR * max(1, sigma[0]):
        return None
    return int(abs(Vh[-1]).argmax())


def _has_unweighted_pole(plant: Plant) -> bool:
    poles = np.linalg.eigvals(unseen_modes(plant.P.A, plant.P.C[: plant.nz])[1])
    return bool((poles.real <= 1e-6 * np.maximum(abs(poles), 1)).any())


def regularised(plant: Plant, defects: Defects, epsilon: float) -> Plant:
    """The plant with a channel of relative size `epsilon` against each defect."""
    if not any(defects):
        return plant
    errors = _extra_errors(plant, defects.free_control, defects.unweighted_pole)
    disturbances = _extra_errors(plant.T, defects.clean_measurement, defects.unexcited_pole).T
    P = plant.P
    B, C = np.hstack([epsilon * disturbances.B, P.B]), np.vstack([epsilon * errors.C, P.C])
    corner = np.zeros((errors.shape[0], disturbances.shape[1]))
    D = np.block([[corner, epsilon * errors.D], [epsilon * disturbances.D, P.D]])
    return plant.holding(Realization(P.A, B, C, D))


def _extra_errors(plant: Plant, on_controls: bool, on_measurements: bool) -> Realization:
    """Outputs u and y, or those asked for, each about as large as the errors that u causes."""
    P, nz, nw = plant.P, plant.nz, plant.nw
    cost = sizes(plant.gains[:nz, nw:], axis=0)
    reach = sizes(plant.gains[nz:, nw:] / cost, axis=1)
    C = np.vstack([np.zeros((plant.ncon, P.order)), P.C[nz:] / reach[:, None]])
    D = np.zeros((len(C), P.shape[1]))
    D[: plant.ncon, nw:] = np.diag(cost)
    wanted = np.repeat([on_controls, on_measurements], [plant.ncon, plant.nmeas])
    return Realization(P.A, P.B, C[wanted], D[wanted])
