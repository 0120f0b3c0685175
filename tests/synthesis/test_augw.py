import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

import hinfid as hi

s = ct.tf("s")
POINT = 0.2 + 0.7j


def random_system(seed, ny, nu, dt=0, **names):
    rng = np.random.default_rng(seed)
    shapes = (2, 2), (2, nu), (ny, 2), (ny, nu)
    return ct.ss(*(0.4 * rng.standard_normal(shape) for shape in shapes), dt, **names)


def at(system):
    return system(POINT, squeeze=False)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_closed_loop_is_the_weighted_sensitivities(dt):
    G, K = random_system(0, 3, 2, dt), random_system(1, 2, 3, dt)
    siso, wide = random_system(2, 1, 1, dt), random_system(3, 2, 3, dt)
    P = hi.augw(G, siso, 0.3, wide)
    S = np.linalg.inv(np.eye(3) + at(G) @ at(K))
    expected = np.vstack([at(siso) * S, 0.3 * at(K) @ S, at(wide) @ (np.eye(3) - S)])
    assert isinstance(P, ct.StateSpace)
    assert P.dt == dt
    assert_allclose(at(P.lft(K, 2, 3)), expected, atol=1e-10)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_agrees_with_python_control():
    arguments = [ct.ss(system) for system in (1 / (s + 1), (s + 2) / (s + 0.1), s / (s + 9))]
    assert_allclose(at(hi.augw(*arguments)), at(ct.augw(*arguments)), atol=1e-12)


def test_an_uncertain_plant_is_used_once():
    G = hi.UncertainSystem(random_system(0, 3, 4), [(2, 1)], band=(1, 10))
    P, delta = hi.augw(G, 1 / (s + 1), 2, 3), [[0.3], [-0.5]]
    assert (P.blocks, P.band, P.nstates) == ([(2, 1)], (1, 10), 4)
    assert_allclose(at(P.close(delta)), at(hi.augw(G.close(delta), 1 / (s + 1), 2, 3)), atol=1e-12)


def test_an_empty_list_is_no_weight():
    assert hi.augw(1 / (s + 1), 1, [], 1).output_labels == ["z1[0]", "z3[0]", "e[0]"]


def test_the_controller_takes_the_plants_names():
    G = ct.tf(1, [1, 1], inputs="volts", outputs="angle")
    K = hi.hinfsyn(hi.augw(G, 1 / (s + 1), 0.1), 1, 1).K
    assert (K.input_labels, K.output_labels) == (["e_angle"], ["volts"])


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({"w1": s + 1}, "w1 has more zeros than poles"),
        ({"w2": np.eye(3)}, "w2 is 3×3, but it needs 2 inputs"),
        ({"w2": [1, 2]}, "np.diag"),
        ({"w1": [1 / (s + 1), 2]}, "control.append"),
        ({"w3": ct.tf(1, [1, 0.5], 0.1)}, "sample times"),
        ({"w1": np.nan}, "w1 holds NaN"),
    ],
)
def test_bad_weights_are_explained(weights, message):
    with pytest.raises(hi.DataError, match=message):
        hi.augw(random_system(0, 2, 2), **weights)
