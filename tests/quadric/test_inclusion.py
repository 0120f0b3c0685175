import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import chi2

import hinfid as hi

seeds, sizes = st.integers(0, 10**6), st.integers(1, 3)


def random_inclusion(rng, ny, nx, rank=None):
    B = rng.normal(size=(ny, ny)) + 3 * np.eye(ny)
    return hi.Inclusion(rng.normal(size=(ny, nx)), B, rng.normal(size=(rank or nx, nx)))


def vectors(rng, count, size, is_complex):
    return (
        rng.normal(size=(count, size, 2)) @ [1, 1j]
        if is_complex
        else rng.normal(size=(count, size))
    )


def rotation(rng, size):
    return np.linalg.qr(rng.normal(size=(size, size)))[0]


@given(seeds, sizes, sizes, sizes, st.booleans())
def test_a_point_is_inside_exactly_when_its_witness_is_a_contraction(
    seed, ny, nx, rank, is_complex
):
    rng = np.random.default_rng(seed)
    cone = random_inclusion(rng, ny, nx, rank)
    x = vectors(rng, 40, nx, is_complex)
    y = x @ cone.A.T + 3 * vectors(rng, 40, ny, is_complex)
    delta = cone.witness(x, y)
    norms = np.linalg.norm(delta, 2, axis=(1, 2))
    assert_allclose(((cone.A + cone.B @ delta @ cone.C) @ x[..., None])[..., 0], y, atol=1e-8)
    assert_allclose(cone.excess(x, y), norms)
    assert np.array_equal(cone.contains(x, y), norms <= 1)
    xi = np.hstack([y, x])
    assert np.array_equal(
        np.einsum("ia,ab,ib->i", xi.conj(), cone.quadric, xi).real >= 0, norms <= 1
    )


@given(seeds, sizes, sizes, sizes)
def test_the_quadric_and_its_split_give_the_inclusion_back(seed, ny, nx, rank):
    cone = random_inclusion(np.random.default_rng(seed), ny, nx, rank)
    X_B, X_A, X_AA, X_C = cone.split
    assert_allclose(X_AA, X_A.T @ np.linalg.solve(X_B, X_A), atol=1e-9)
    for again in (
        hi.Inclusion.from_quadric(cone.quadric, ny),
        hi.Inclusion.from_split(*cone.split),
    ):
        assert_allclose(again.A, cone.A, atol=1e-9)
        assert_allclose(again.C.T @ again.C, X_C, atol=1e-9)
        assert again.is_equivalent(cone)


@given(seeds, sizes, sizes, sizes, st.floats(-6, 6))
def test_rotation_and_reciprocal_scaling_change_nothing(seed, ny, nx, rank, exponent):
    rng = np.random.default_rng(seed)
    cone, k = random_inclusion(rng, ny, nx, rank), 10**exponent
    same = hi.Inclusion(cone.A, k * cone.B @ rotation(rng, ny), rotation(rng, rank) @ cone.C / k)
    assert same.width == pytest.approx(cone.width)
    assert same.is_equivalent(cone)
    assert not hi.Inclusion(cone.A, 1.001 * cone.B, cone.C).is_equivalent(cone)


def test_the_width_is_the_rms_radius_over_white_inputs():
    rng = np.random.default_rng(0)
    cone = random_inclusion(rng, 2, 3)
    radii = cone.radius(rng.normal(size=(200_000, 3)))
    assert np.sqrt(np.mean(radii**2)) == pytest.approx(cone.width, rel=0.01)


@given(seeds, sizes, sizes)
def test_containment_agrees_with_a_search_for_an_escaping_point(seed, ny, nx):
    rng = np.random.default_rng(seed)
    inner, outer = random_inclusion(rng, ny, nx), random_inclusion(rng, ny, nx)
    A = np.linalg.solve(outer.B, inner.A - outer.A) @ np.linalg.inv(outer.C)
    B, C = np.linalg.solve(outer.B, inner.B), inner.C @ np.linalg.inv(outer.C)
    worst = 0
    for _ in range(8):  # alternate between the worst Δ and the worst direction
        delta = np.linalg.svd(rng.normal(size=(ny, nx)), full_matrices=False)
        delta = delta.U @ delta.Vh
        for _ in range(100):
            U, gains, Vh = np.linalg.svd(A + B @ delta @ C)
            delta = np.outer(B.T @ U[:, 0], C @ Vh[0])
            delta /= np.linalg.norm(delta)
        worst = max(worst, gains[0])
    wider, narrower = (hi.Inclusion(outer.A, k * worst * outer.B, outer.C) for k in (1.001, 0.999))
    assert wider.includes(inner)
    assert not narrower.includes(inner)
    assert wider.width >= inner.width
    assert np.linalg.norm(B, 2) * np.linalg.norm(C, 2) <= 1.001 * worst


def test_a_singular_c_admits_only_the_nominal_in_its_null_space():
    cone = hi.Inclusion([[1.0, 2.0]], 1.0, [[1.0, 0.0]])
    assert cone.contains([0, 1], 2)
    assert cone.excess([0, 1], 2.1) == np.inf
    with pytest.raises(hi.DataError, match="Cx is zero"):
        cone.witness([0, 1], 2.1)
    assert cone.includes(hi.Inclusion([[1.2, 2.0]], 1.0, [[0.5, 0.0]]))
    assert not cone.includes(hi.Inclusion([[1.0, 2.001]], 1.0, [[0.5, 0.0]]))
    assert not cone.includes(hi.Inclusion([[1.0, 2.0]], 1.0, [[0.5, 0.001]]))


@pytest.mark.parametrize("ny", [1, 2, 5])
def test_the_noise_threshold_is_the_chi_squared_quantile(ny):
    assert chi2.sf(hi.noise_threshold(ny, 0.01), 2 * ny) == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: hi.Inclusion([[1, 2]], 0, [[1, 0]]), "singular"),
        (lambda: hi.Inclusion([[1, 2]], 1, 1), "shape"),
        (lambda: hi.Inclusion(1j, 1, 1), "real"),
        (lambda: hi.Inclusion.from_quadric(np.eye(2), 1), "no inclusion"),
        (lambda: hi.Inclusion([[1, 2]], 1, [[1, 0]]).plot(), "scalar"),
        (lambda: hi.noise_threshold(1, 0), "probability"),
    ],
)
def test_bad_input_is_named(make, cause):
    with pytest.raises(hi.DataError, match=cause):
        make()
