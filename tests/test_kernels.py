"""Each kernel is what its formula says, and a user's kernel is checked."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

from hammerkb.models.bases import Polynomial
from hammerkb.models.systems import running_example
from hammerkb.paper.algorithm import delayed_features
from hammerkb.paper.optimiser import penalised
from hammerkb.paper.profile_likelihood import Iterate, MarginalLikelihood
from hammerkb.paper.restarts import maximise
from hammerkb.paper.stable_spline import tc_factor
from hammerkb.paper.sufficient_statistics import sufficient_statistics
from hammerkb.priors.kernel_factor import TC, Kernel
from hammerkb.priors.kernel_keyword import as_kernels
from hammerkb.priors.kernels import DC, SS, denominator

STOCK, seeds, taps = as_kernels(None), st.integers(0, 10**6), st.integers(1, 40)
_, U, Y = running_example()
F = np.pad(delayed_features(Polynomial(3), U, 1), ((29, 0), (0, 0)))
LIKELIHOOD = MarginalLikelihood(sufficient_statistics(F, Y))


def each(kernels):
    return pytest.mark.parametrize("kernel", kernels, ids=lambda kernel: kernel.name)


def size(kernel):
    return len(kernel.start(np.ones(3))[0])


@each([kernel for kernel in STOCK if kernel.pullback])
@given(seeds, taps)
def test_pullback_matches_finite_differences(kernel, seed, n):
    rng = np.random.default_rng(seed)
    eta = rng.uniform(-1.5, 1.5, size(kernel)) * (rng.uniform(size=size(kernel)) > 0.2)
    L, dL = kernel.factor(eta, n), rng.normal(size=(n, n))
    expected = [np.vdot(slope, dL) for slope in kernel.slopes(eta, n)]
    error = np.abs(kernel.pullback(eta, L, dL) - expected).max()
    assert error < 1e-6 * max(np.abs(expected).max(), 1)


@each(STOCK)
@pytest.mark.parametrize("edge", [-12.0, 12.0])
def test_a_factor_is_square_and_finite_at_the_limits(kernel, edge):
    L = kernel.factor(np.full(size(kernel), edge), 400)
    assert L.shape == (400, 400) and np.isfinite(L).all() and L.any()


@each(STOCK)
@pytest.mark.parametrize("g", [[1.0], [0, 0, 1.0], [1.0] * 50, [1, 1j, -1, -1j]])
def test_starts_are_within_the_limits(kernel, g):
    assert np.abs(kernel.start(np.array(g))).max() <= 12


@given(st.floats(-4, 8), st.floats(-4, 4), taps)
def test_dc_has_its_covariance(first, second, n):
    L, k = DC.factor(np.array([first, second]), n), np.arange(n)
    K = expit(first) ** ((k[:, None] + k) / 2) * np.tanh(second) ** abs(k[:, None] - k)
    assert np.allclose(L @ L.T, K, rtol=1e-9, atol=1e-200)


@given(st.floats(-4, 12), taps)
def test_ss_has_its_covariance(eta, n):
    L, t = SS.factor(np.array([eta]), n), expit(eta) ** np.arange(n)
    late, early = np.maximum.outer(t, t), np.minimum.outer(t, t)
    assert np.allclose(L @ L.T, early**2 * (3 * late - early) / 6, rtol=1e-9, atol=0)


@given(st.lists(st.floats(-2, 2), min_size=1, max_size=6))
def test_every_filter_is_stable(eta):
    assert np.abs(np.roots(denominator(np.array(eta))[0])).max() < 1


@pytest.mark.parametrize(
    "own",
    [tc_factor, Kernel(TC.factor, [1.0]), Kernel(TC.factor, 1.0, pullback=TC.pullback)],
)
def test_a_users_copy_of_tc_reaches_the_same_maximum(own):
    (kernel,) = as_kernels(own)
    ours, theirs = (maximise(LIKELIHOOD, k).point.log_evidence for k in (TC, kernel))
    assert abs(ours - theirs) < 1e-3


def test_a_fixed_factor_may_have_few_columns():
    columns = 0.8 ** np.arange(40)[:, None] * np.cos(np.outer(np.arange(40), [0, 0.5]))
    point = maximise(LIKELIHOOD, *as_kernels(columns)).point
    assert np.linalg.matrix_rank(np.column_stack([columns[:30], point.m])) == 2


@pytest.mark.parametrize(
    ("own", "message"),
    [
        ("spline", "kernel must be one of"),
        ([[1.0]], "kernel must be one of"),
        (np.ones(30), "real matrix with n = 30 rows"),
        (np.eye(5), "real matrix with n = 30 rows"),
        (1j * np.eye(30), "real matrix"),
        (np.zeros((30, 30)), "zero or not finite"),
        (lambda beta, n: np.full((n, n), np.nan), "zero or not finite"),
        (Kernel(TC.factor, [50.0]), "from −12 to 12"),
        (Kernel(TC.factor, [np.nan]), "from −12 to 12"),
        (Kernel(TC.factor, lambda g: []), "from −12 to 12"),
        (Kernel(TC.factor, [1.0], pullback=lambda *_: np.ones(2)), "each entry"),
    ],
)
def test_an_unusable_kernel_gets_a_clear_error(own, message):
    with pytest.raises(ValueError, match=message):
        maximise(LIKELIHOOD, *as_kernels(own))


def test_a_hyperparameter_costs_weight_only_if_the_data_fix_it():
    plain = maximise(LIKELIHOOD, TC).point
    idle = Iterate(LIKELIHOOD, Kernel(TC.factor), plain.c, np.r_[plain.x, 0])
    assert np.isclose(penalised(idle), penalised(plain), rtol=0, atol=1e-5)

    foreseen = Iterate(LIKELIHOOD, *as_kernels(plain.unit_factor), plain.c, plain.x[:1])
    assert np.isclose(foreseen.log_evidence, plain.log_evidence)
    assert penalised(foreseen) > penalised(plain) + 1


def test_the_occam_factor_ignores_how_a_fit_shared_out_the_scale():
    point = maximise(LIKELIHOOD, DC).point
    turned = Iterate(LIKELIHOOD, DC, -7 * point.c, point.x - [np.log(7), 0, 0])
    assert np.isclose(penalised(turned), penalised(point), rtol=0, atol=1e-5)
