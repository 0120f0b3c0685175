"""μ synthesis: a controller whose performance is guaranteed on a whole uncertain set."""

from itertools import islice
from typing import Any

from .._arrays import whole
from .._runtime import progress_bar, single_thread
from ..uncertain._system import UncertainSystem, from_lft
from ._band import check_crossover, check_peak
from ._dk import dk_rounds
from ._problem import Problem
from ._results import Curve, Iteration, MuDesign, MuInfo


@single_thread()
def musyn(
    P: Any,
    nmeas: int,
    ncon: int,
    *,
    order: int | None = None,
    scale_order: int = 8,
    iterations: int = 20,
    progress: bool | None = None,
) -> MuDesign:
    """Design."""
    problem = Problem(P, nmeas, ncon)
    rounds = list(islice(dk_rounds(problem.prepared.plant, problem.structure, scale_order), iterations))
    for best in sorted(rounds, key=lambda r: r.mu):
        if result := problem.verify(best.solution.K):
            break
    else:
        raise problem.failure()
    curve = Curve.of(result.peak, result.loop)
    check_peak(curve.band, curve.omega, curve.values, "μ")
    check_crossover(curve.band, problem.open_loop(result.K), curve.omega)
    history = tuple(Iteration(r.solution.gamma, r.mu, r.solution.K.order) for r in rounds)
    frequency = float(curve.omega[curve.values.argmax()])
    info = MuInfo(frequency, history, problem.announce(best.scaled, best.solution), curve)
    CL = from_lft(result.loop)
    return MuDesign(problem.exported(result.K), CL if isinstance(P, UncertainSystem) else CL.nominal, result.peak.bound, info)
