"""Seeded random problems through fit and musyn, with every claim checked apart from hinfid."""

import argparse
import multiprocessing
import sys
import time
import warnings
from collections import Counter
from pathlib import Path

import control as ct
import numpy as np

import hinfid as hi

sys.path.append(str(Path(__file__).parents[1]))
from common import checks
from common.loop import measured_loops, tracking_weight
from common.random_plants import campaign

PATIENCE = 300  # seconds after which a problem counts as hung
FAULTS = ("crash", "hang", "point outside", "unstable loop", "μ exceeded", "measured loop over μ")


def solve(seed: int) -> tuple[list[str], str]:
    """What happened to one problem, and a line about it."""
    problem, start = campaign(seed), time.perf_counter()
    data, found = problem.data, ""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            model = hi.fit(data, problem.order)
            outcomes = check_fit(model, data)
            bandwidth = data.omega[0] ** 0.7 * data.omega[-1] ** 0.3
            w1, w2 = tracking_weight(bandwidth, data.dt), 0.03 * abs(data.mean[..., 0]).max()
            K, _, mu, _ = hi.musyn(hi.augw(model, w1, w2), data.noutputs, data.ninputs)
            outcomes += check_design(model, data, K, w1, w2, mu)
            found = f"order {model.order}, size {model.size:.2g}, μ {mu:.3g}"
        except hi.HinfidError as error:
            outcomes, found = ["refused"], str(error)
        except Exception as error:
            outcomes, found = ["crash"], repr(error)
    ours = {warning.category is hi.HinfidWarning for warning in caught}
    outcomes += ["HinfidWarning" if mine else "foreign warning" for mine in ours]
    return outcomes, f"{problem.label}: {found} in {time.perf_counter() - start:.1f} s"


def check_fit(model: hi.UncertainModel, data: hi.FrequencyData) -> list[str]:
    top = min(100 * data.omega[-1], np.pi / data.dt if data.dt else np.inf)
    above = checks.radius(model, np.geomspace(data.omega[-1], top, 200))
    tests = {
        "point outside": checks.excess(model, data).max() > 1,
        "gap over 1e-4": model.gap > 1e-4,
        "radius halves above the band": above.min() < above[0] / 2,
    }
    return [name for name, happened in tests.items() if happened]


def check_design(
    model: hi.UncertainModel,
    data: hi.FrequencyData,
    K: ct.StateSpace,
    w1: ct.StateSpace,
    w2: float,
    mu: float,
) -> list[str]:
    G = model.nominal
    around = np.linalg.inv(np.eye(G.noutputs) + G.D @ K.D)
    error = -around @ np.hstack([G.C, G.D @ K.C])
    control = np.hstack([np.zeros((G.ninputs, G.nstates)), K.C]) + K.D @ error
    A = ct.append(G, K).A + np.vstack([G.B @ control, K.B @ error])
    poles = np.linalg.eigvals(A).astype(complex)
    poles = np.log(poles + 1e-300) / data.dt if data.dt else poles

    top = np.pi / data.dt if data.dt else 1e3 * data.omega[-1]
    omega = np.r_[np.geomspace(data.omega[0] / 1e3, top, 1000), abs(poles.imag).clip(max=top)]
    tests = {
        "unstable loop": poles.real.max() >= 0,
        "μ exceeded": structured_gain(model, K, w1, w2, omega).max() > mu * (1 + 1e-5),
        "measured loop over μ": mu <= 1 and measured_loops(data, K, w1, w2)[1].max() > mu,
        "μ under 1": mu < 1,
    }
    return [name for name, happened in tests.items() if happened]


def structured_gain(
    model: hi.UncertainModel, K: ct.StateSpace, w1: ct.StateSpace, w2: float, omega: np.ndarray
) -> np.ndarray:
    """μ at each frequency. For two full blocks it is the least norm over one scale d."""
    right, left, G = checks.blocks(model, omega)
    C = checks.evaluate(K, omega)
    S = np.linalg.inv(np.eye(G.shape[1]) + G @ C)
    to_delta = right @ C @ S
    to_errors = np.concatenate([checks.evaluate(w1, omega) * S, w2 * C @ S], axis=1)

    def norm(log_d: np.ndarray) -> np.ndarray:
        d = np.exp(log_d)[:, None, None]
        M = np.block([[-to_delta @ left, d * to_delta], [-to_errors @ left / d, to_errors]])
        return np.linalg.norm(M, 2, axis=(1, 2))

    low, high = np.full(len(omega), -60.0), np.full(len(omega), 60.0)
    for _ in range(50):  # the norm is convex in log d
        a, b = low + (high - low) / 3, high - (high - low) / 3
        rising = norm(a) < norm(b)
        low, high = np.where(rising, low, a), np.where(rising, b, high)
    return norm(low)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=500)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, help="processes (default: one for each core)")
    args = parser.parse_args()
    counts = Counter(dict.fromkeys((*FAULTS, "refused", "foreign warning"), 0))
    with multiprocessing.Pool(args.jobs) as pool:
        seeds = range(args.first, args.first + args.count)
        for seed, job in [(seed, pool.apply_async(solve, (seed,))) for seed in seeds]:
            try:
                outcomes, line = job.get(PATIENCE)
            except multiprocessing.TimeoutError:
                outcomes, line = ["hang"], campaign(seed).label
            counts.update(outcomes)
            print(f"{seed:4} {line} {outcomes}", file=sys.stderr, flush=True)
    print(f"| Outcome | Of {args.count} problems |\n|---|---|")
    for name, count in counts.items():
        print(f"| {name} | {count} |")
    sys.exit(any(counts[fault] for fault in FAULTS))


if __name__ == "__main__":
    main()
