import copy
import pickle

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

from hinfid import DataError
from hinfid.uncertain._system import UncertainSystem


def bare_delta(rows, columns, dt=0, band=None):
    """The system that is Δ itself."""
    D = np.roll(np.eye(rows + columns), rows, axis=1)
    return UncertainSystem(ct.ss([], [], [], D, dt), [(rows, columns)], band=band)


def test_close_is_the_upper_lft():
    rng = np.random.default_rng(0)
    M = ct.ss(-np.eye(2), rng.random((2, 4)), rng.random((5, 2)), rng.random((5, 4)))
    system = UncertainSystem(M, [(1, 2), (1, 1)])
    lag, m = ct.tf(1, [1, 2]), M(1j)
    for delta, value in [
        ([[0.1, 0.2, 0], [0, 0, 0.3]], [[0.1, 0.2, 0], [0, 0, 0.3]]),
        ([[[0.1, 0.2]], lag], [[0.1, 0.2, 0], [0, 0, lag(1j)]]),
        (0.5, [[0.5, 0, 0], [0, 0, 0.5]]),
    ]:
        through = np.linalg.solve(np.eye(3) - m[:3, :2] @ value, m[:3, 2:])
        assert_allclose(system.close(delta)(1j), m[3:, 2:] + m[3:, :2] @ value @ through)
    assert_allclose(system.nominal(1j), m[3:, 2:])
    assert system.delta_shape == (2, 3)


@pytest.mark.parametrize("dt", [0, 1e-4])
@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (3, 1)])
def test_samples_are_stable_contractions_that_turn_in_the_band(shape, dt):
    samples = bare_delta(*shape, dt, band=(100, 1e4)).sample(20, rng=0)
    norms = [ct.linfnorm(delta)[0] for delta in samples]
    assert 0.8 < max(norms) <= 1
    for delta in samples:
        assert delta.dt == dt
        poles = np.log(delta.poles() + 0j) / dt if dt else delta.poles()
        assert (poles.real < -99).all()
        assert (poles.real > -1.3e4).all()


def test_a_seed_repeats_the_samples():
    first, second = (bare_delta(1, 1).sample(2, rng=7) for _ in range(2))
    assert first[1](1j) == second[1](1j) != first[0](1j)


def test_nothing_outside_can_change_a_system():
    M = ct.ss(-1, [[1, 1]], [[1], [1]], np.zeros((2, 2)))
    system = UncertainSystem(M, [(1, 1)])
    M.A[:] = system.lftdata()[0].A[:] = system.nominal.A[:] = 5
    system.blocks.clear()
    for same in (system, copy.deepcopy(system), pickle.loads(pickle.dumps(system))):
        assert (same.nominal.A, same.blocks) == (-1, [(1, 1)])
    with pytest.raises(AttributeError):
        system.dt = 1


def test_exported_names_never_collide():
    system = bare_delta(1, 1) * ct.tf(1, [1, 1], inputs="w[0]")
    M, blocks = system.lftdata()
    assert (M.input_labels, M.output_labels) == (["w_[0]", "w[0]"], ["z[0]", "y[0]"])
    assert repr(UncertainSystem(M, blocks)) == repr(system)


@pytest.mark.parametrize("gain", [1e-18, 1, 1e18])
@pytest.mark.parametrize("rate", [1e-6, 1, 1e6])
def test_transfer_functions_convert_at_any_scale(gain, rate):
    den = np.poly(-rate * np.array([1, 1e3, 1e6]))
    G = ct.tf([[[gain], [gain, gain * rate]]], [[den, [1, 2 * rate]]])
    for system in (G, G[0, 0]):
        assert_allclose(UncertainSystem(system, []).nominal(1j * rate), system(1j * rate), 1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: UncertainSystem(np.eye(2), (1, 1)), r"such as \[\(1, 1\)\]"),
        (lambda: UncertainSystem(np.eye(2), [(0, 1)]), "at least 1"),
        (lambda: UncertainSystem(np.eye(2), [(3, 1)]), "need 3 inputs"),
        (lambda: UncertainSystem("M", [(1, 1)]), "M must be a StateSpace"),
        (lambda: UncertainSystem(np.eye(2), [(1, 1)], band=(2, 1)), "band must be"),
        (lambda: bare_delta(1, 1).close(0.5j), "all-pass"),
        (lambda: bare_delta(1, 2).close(np.eye(2)), "must be 1×2"),
        (lambda: bare_delta(1, 1).sample(-1), "n must be"),
        (lambda: bare_delta(1, 1).sample(1, rng=-1), "rng must be"),
        (lambda: bare_delta(1, 1).lft(0.5).nominal, "no inputs or no outputs"),
    ],
)
def test_bad_arguments_are_explained(call, message):
    with pytest.raises(DataError, match=message):
        call()
