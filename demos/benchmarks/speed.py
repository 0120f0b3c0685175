"""Speed and memory, each as a ratio against a peer in the same run. Needs the benchmark extra."""

import argparse
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import hinfid as hi

sys.path.append(str(Path(__file__).parents[1]))
from common import checks, problems

Row = tuple[str, str, str]


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The least time of some runs, and the result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def as_in_the_paper(x: np.ndarray, y: np.ndarray) -> float:
    """The width from Problem 1, vectorised over the points, in CVXPY with Clarabel."""
    import cvxpy as cp

    nx, ny = x.shape[1], y.shape[1]
    Z, X_C = cp.Variable((ny + nx, ny + nx), PSD=True), cp.Variable((nx, nx), PSD=True)

    def forms(v: np.ndarray, matrix: Any) -> Any:
        products = (v.conj()[:, :, None] * v[:, None, :]).real.reshape(len(v), -1)
        return products @ cp.vec(matrix, order="C")

    inside = forms(x, X_C) >= forms(np.hstack([y, x]), Z)
    problem = cp.Problem(cp.Maximize(cp.log_det(Z[:ny, :ny])), [cp.trace(X_C) == 1, inside])
    return np.exp(-problem.solve(solver="CLARABEL") / (2 * ny))


def dkpy_radius(nominal: np.ndarray, data: hi.FrequencyData, order: int) -> float:
    """Geometric-mean radius from dkpy's residuals, diagonal weights and weight fits."""
    import dkpy

    unit = 2.0 ** np.round(np.log2(checks.geomean(checks.gain(nominal))))  # for its tolerances
    residuals = dkpy.compute_uncertainty_residual_response(
        nominal / unit, checks.means(data) / unit, {"additive"}
    )
    sides = dkpy.compute_uncertainty_weight_response(residuals["additive"], "diagonal", "diagonal")
    weights = [dkpy.fit_uncertainty_weight(side, data.omega, order) for side in sides]
    gains = [checks.gain(checks.evaluate(weight, data.omega)) for weight in weights]
    return unit * checks.geomean(np.prod(gains, axis=0))


def program() -> Iterator[Row]:
    x, y = problems.flexible(6, 1, 300, 5)
    ours, cone = timed(lambda: hi.qip(x, y), 10)
    theirs, width = timed(lambda: as_in_the_paper(x, y), 2)
    found = f"{theirs / ours:.0f} times faster ({ours:.3f} s); widths {cone.width:.5f}, {width:.5f}"
    yield "`qip`, 1,500 points and 12 regressors, against CVXPY", found, "50 times"


def against_dkpy(
    data: hi.FrequencyData, order: int, weight_order: int, nominal: np.ndarray | None = None
) -> str:
    ours, model = timed(lambda: hi.fit(data, order))
    if nominal is None:
        nominal = checks.evaluate(model.nominal, data.omega)
    theirs, radius = timed(lambda: dkpy_radius(nominal, data, weight_order))
    ratio = checks.geomean(checks.radius(model, data.omega)) / radius
    return f"{theirs / ours:.1f} times faster ({ours:.1f} s); radius {ratio:.3f} of dkpy's"


def example() -> Iterator[Row]:
    import dkpy

    given = dkpy.example_multimodel_uncertainty()
    responses = np.moveaxis(given["complex_response_offnominal_list"], 1, -1)
    data = hi.frequency_data(responses, given["omega"])
    found = against_dkpy(data, 6, 4, given["complex_response_nominal"])
    yield "`fit` of dkpy's 2 × 2 example, against dkpy", found, "15 times; 0.92"


def mirror() -> Iterator[Row]:
    found = against_dkpy(problems.measured("fsm_mirror"), 28, 8)
    yield "`fit` of the 3 × 3 mirror, against dkpy", found, "no slower"


def records() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    x = rng.normal(size=(10**6, 20))
    errors = (
        rng.uniform(-1, 1, (len(x), 2))
        * np.linalg.norm(x @ rng.normal(size=(20, 5)), axis=1)[:, None]
    )
    y = x @ rng.normal(size=(20, 2)) + 0.1 * errors
    ours, cone = timed(lambda: hi.qip(x, y), 2)
    theirs = timed(lambda: np.linalg.lstsq(x, y), 2)[0]
    found = f"{ours / theirs:.1f} times the time ({ours:.1f} s); gap {cone.gap:.0e}"
    yield "`qip` on 10⁶ points, against `numpy.linalg.lstsq`", found, "10 times"
    tracemalloc.start()
    hi.qip(x, y)
    peak = 1 + tracemalloc.get_traced_memory()[1] / (x.nbytes + y.nbytes)
    tracemalloc.stop()
    yield "its peak memory with the input, against the input", f"{peak:.2f} times", "4 times"
    tenth = timed(lambda: hi.qip(x[: 10**5], y[: 10**5]), 2)[0]
    yield "the same, against 10⁵ points", f"{ours / tenth:.1f} times the time", "12 times"


def importing() -> Iterator[Row]:
    def seconds(name: str) -> float:
        return timed(lambda: subprocess.run([sys.executable, "-c", f"import {name}"], check=True))[
            0
        ]

    ours, theirs = np.min([[seconds("hinfid"), seconds("control")] for _ in range(15)], axis=0)
    yield "`import hinfid`, against `import control`", f"{ours / theirs:.2f} times", "1.2 times"


def main() -> None:
    parts = {part.__name__: part for part in (program, example, mirror, records, importing)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(parts)} (default: all)")
    names = parser.parse_args().parts or parts
    print("| Work | Result | Target |\n|---|---|---|")
    for name in names:
        for row in parts[name]():
            print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
