"""Seeded random measurement campaigns, for the sweep and for the tests."""

from dataclasses import dataclass

import control as ct
import numpy as np

import hinfid as hi

from .checks import evaluate


@dataclass(frozen=True)
class Campaign:
    data: hi.FrequencyData
    plants: list[ct.StateSpace]  # the truth behind each condition
    order: int | None  # to ask of `fit`
    label: str


def campaign(seed: int) -> Campaign:
    """Modal plants of any size, speed and damping, which vary between the conditions."""
    rng = np.random.default_rng(seed)
    ny, nu = [(1, 1), (1, 1), (1, 1), (1, 1), (2, 2), (2, 2), (2, 1), (1, 2)][rng.integers(8)]
    gain, speed = 10 ** rng.uniform(-9, 9), 10 ** rng.uniform(-2, 5)
    modes, decades = rng.integers(1, 4), rng.uniform(1.5, 4)
    centres = speed * 10 ** rng.uniform(0.3 * decades, 0.95 * decades, modes)
    dampings = 10 ** rng.uniform(-3, 0, modes)
    shapes = rng.normal(size=(modes, ny, 1)), rng.normal(size=(modes, 1, nu))
    lag = np.eye(ny, nu) * rng.uniform(1, 3) * rng.choice([-1, 1])
    variation, noise = 10 ** rng.uniform(-3, -0.8), rng.choice([0, 10 ** rng.uniform(-4, -1)])

    top, count = speed * 10**decades, rng.integers(30, 250)
    omega = (np.geomspace if rng.random() < 0.75 else np.linspace)(speed, top, count)
    dt = float(rng.choice([0, 0, np.pi / top * rng.choice([1, 0.9, 0.1])]))

    def vary(values: np.ndarray) -> np.ndarray:
        return values * (1 + variation * rng.uniform(-1, 1, np.shape(values)))

    def plant() -> ct.StateSpace:
        corner = np.sqrt(speed * top) * np.eye(nu)
        system = ct.ss(-corner, corner, vary(lag), np.zeros((ny, nu)))
        for w, zeta, c, b in zip(vary(centres), vary(dampings), *shapes, strict=True):
            A = w * np.array([[0, 1], [-1, -2 * zeta]])
            system += ct.ss(
                A, w * np.vstack([0 * b, b]), 0.3 * np.hstack([vary(c), 0 * c]), 0 * lag
            )
        system = ct.c2d(system, dt) if dt else system
        return ct.ss(system.A, system.B, gain * system.C, system.D, dt)

    plants = [plant() for _ in range(rng.integers(1, 6))]
    clean = np.array([evaluate(each, omega) for each in plants])[:, None]
    errors = rng.normal(size=(len(plants), 3 if noise else 1, *clean.shape[2:], 2)) @ [1, 1j]
    data = hi.frequency_data(np.moveaxis(clean * (1 + noise * errors), 2, -1), omega, dt)
    order = None if rng.random() < 0.3 else int(max(1, nu + 2 * modes + rng.integers(-2, 5)))
    kind = "discrete" if dt else "continuous"
    label = f"{ny} × {nu} {kind}, gain {gain:.0e}, damping {dampings.min():.1g}, noise {noise:.1g}"
    return Campaign(data, plants, order, label)
