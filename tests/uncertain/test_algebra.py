"""Connecting uncertain systems and then closing Δ equals closing Δ and then connecting."""

import control as ct
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import inv
from numpy.testing import assert_allclose

from hinfid import DataError
from hinfid.uncertain._system import UncertainSystem

POINT = 0.3 + 0.9j
EYE = np.eye(2)


def random_system(rng, ny, nu, dt=0, **names):
    shapes = (3, 3), (3, nu), (ny, 3), (ny, nu)
    return ct.ss(*(0.4 * rng.standard_normal(shape) for shape in shapes), dt, **names)


def at(system):
    return system(POINT, squeeze=False)


def pair(seed=0, dt=0):
    rng = np.random.default_rng(seed)
    first = UncertainSystem(random_system(rng, 4, 3, dt), [(1, 2)])
    second = UncertainSystem(random_system(rng, 4, 5, dt), [(2, 1), (1, 1)])
    return first, second, [rng.standard_normal(shape) for shape in first.blocks + second.blocks]


@pytest.mark.parametrize(
    ("connect", "formula"),
    [
        (lambda a, b: a * b, lambda a, b: a @ b),
        (lambda a, b: a + b, lambda a, b: a + b),
        (lambda a, b: a - b, lambda a, b: a - b),
        (lambda a, b: a / b, lambda a, b: a @ inv(b)),
        (lambda a, b: ct.series(b, a), lambda a, b: a @ b),
        (ct.parallel, lambda a, b: a + b),
        (ct.append, lambda a, b: np.block([[a, 0 * a], [0 * b, b]])),
        (ct.feedback, lambda a, b: inv(EYE + a @ b) @ a),
        (lambda a, b: ct.feedback(a, b, sign=1), lambda a, b: inv(EYE - a @ b) @ a),
        (
            lambda a, b: a.lft(b[0, 1]),
            lambda a, b: a[0, 0] + a[0, 1] * b[0, 1] * a[1, 0] / (1 - a[1, 1] * b[0, 1]),
        ),
    ],
)
@pytest.mark.parametrize("dt", [0, 0.1])
def test_two_uncertain_parts(connect, formula, dt):
    first, second, deltas = pair(dt=dt)
    result = connect(first, second)
    assert result.blocks == first.blocks + second.blocks
    assert result.dt == dt
    expected = formula(at(first.close(deltas[:1])), at(second.close(deltas[1:])))
    assert_allclose(at(result.close(deltas)), expected, atol=1e-9)


@given(st.integers(0, 10**6), st.sampled_from(["number", "array", "list", "ss", "tf", "siso"]))
def test_certain_parts_on_either_side(seed, kind):
    system, _, deltas = pair(seed)
    certain = random_system(np.random.default_rng(seed + 1), 2, 2)
    other, value = {
        "number": (np.float64(2.5), 2.5 * EYE),
        "array": (certain.D, certain.D),
        "list": (certain.D.tolist(), certain.D),
        "ss": (certain, at(certain)),
        "tf": (ct.tf(certain), at(certain)),
        "siso": (ct.tf([1, 2], [1, 3]), (POINT + 2) / (POINT + 3) * EYE),
    }[kind]
    term = value[0, 0] if kind in ("number", "siso") else value
    G = at(system.close(deltas[0]))
    for result, expected in [
        (system * other, G @ value),
        (other * system, value @ G),
        (system + other, G + term),
        (other + system, G + term),
        (system - other, G - term),
        (other - system, term - G),
        (ct.feedback(system, other), inv(EYE + G @ value) @ G),
    ]:
        assert_allclose(at(result.close(deltas[0])), expected, rtol=1e-6, atol=1e-8)


def test_sensitivity_has_one_block():
    loop = ct.tf(2, [1, 1]) * UncertainSystem([[0, 0.2], [1, 1]], [(1, 1)])
    sensitivity = 1 / (1 + loop)
    assert sensitivity.blocks == [(1, 1)]
    assert_allclose(at(sensitivity.close(0.5)), 1 / (1 + 2.2 / (POINT + 1)))


@pytest.mark.parametrize("gain", [1e-12, 1e12])
def test_loops_close_in_any_units(gain):
    plant = gain * UncertainSystem([[0, 0.5], [1, 1]], [(1, 1)])
    assert_allclose(ct.feedback(plant, 3 / gain).close(1).D, gain * 1.5 / 5.5)


def test_names_follow_their_signals():
    rng = np.random.default_rng(0)
    M = random_system(rng, 3, 3, inputs=["w", "volts", "amps"], outputs=["z", "tip", "tilt"])
    plant = UncertainSystem(M, [(1, 1)])
    K = random_system(rng, 2, 2, inputs=["e1", "e2"])
    for same in (2 * plant, plant / 2, +plant, -plant, 1 + plant, ct.feedback(plant, K)):
        assert (same.input_labels, same.output_labels) == (["volts", "amps"], ["tip", "tilt"])
    assert (plant * K).nominal.input_labels == ["e1", "e2"]
    assert plant.lft(0.1).close(0).output_labels == ["tip"]
    assert plant["tilt", ["amps", 0]].input_labels == ["amps", "volts"]
    assert ct.feedback(plant, 1, inputs="r").input_labels == ["r[0]", "r[1]"]
    both = ct.append(plant, plant[0, 0] * ct.tf(1, 1, inputs="u"))
    assert both.input_labels == ["volts", "amps", "u"]
    assert both.output_labels == ["y[0]", "y[1]", "y[2]"]  # "tip" came twice


def test_indexing():
    system, _, deltas = pair()
    G = at(system.close(deltas[0]))
    assert_allclose(at(system[-1, :].close(deltas[0])), G[1:])
    assert_allclose(at(system[[1, 1], 0].close(deltas[0])), G[[1, 1], :1])


def test_band_is_what_every_part_has_measured():
    def part(band):
        return UncertainSystem([[0, 1], [1, 1]], [(1, 1)], band=band)

    assert (part((1, 100)) * part((10, 1000)) + part(None)).band == (10, 100)
    assert ct.feedback(part(None), 2).band is None


@pytest.mark.parametrize(
    ("connect", "message"),
    [
        (lambda G: G * np.ones((3, 3)), "2×2 system cannot multiply a 3×3"),
        (lambda G: G[0, 0] * G, "1×1 system cannot multiply a 2×2"),
        (lambda G: G + np.ones((3, 3)), "cannot be added"),
        (lambda G: ct.feedback(G, np.ones((1, 2))), "must be 2×2"),
        (lambda G: G.lft(np.ones((3, 3))), "more channels"),
        (lambda G: G.lft(ct.ss(-1, 1, np.nan, 0)), "matrix C of the controller holds NaN"),
        (lambda G: G * ct.tf(1, [1, 1], 0.1), "sample times"),
        (lambda G: G * ct.tf([1, 0], 1), "more zeros than poles"),
        (lambda G: G * 1j, "must be real"),
        (lambda G: G * ct.frd([1, 1], [1, 2]), "not FrequencyResponseData"),
        (lambda G: ct.feedback(0 * G + EYE, -1), "not well posed"),
        (lambda G: 1 / (ct.tf(1, [1, 1]) * G), "no proper inverse"),
        (lambda G: 1 / (1 + G), r"np.eye\(2\) \+ L"),
        (lambda G: ct.ss(-1, 1, 1, 1) / (G - 1), "every entry"),
        (lambda G: G**2, "only power"),
        (lambda G: G[2, 0], "selects no output"),
        (lambda G: G[0, "volts"], "selects no input"),
        (lambda G: G[0], "outputs and its inputs"),
        (lambda G: ct.feedback(G, 1, inputs=["a", "a"]), "2 different names"),
    ],
)
def test_bad_connections_are_explained(connect, message):
    with pytest.raises(DataError, match=message):
        connect(pair()[0])
