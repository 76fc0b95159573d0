"""The fast evidence, posterior and gradient equal the dense ones."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag
from scipy.special import expit

from hammerkb.paper.marginal_likelihood import log_evidence
from hammerkb.paper.posterior import posterior
from hammerkb.paper.profile_likelihood import Iterate, MarginalLikelihood
from hammerkb.paper.stable_spline import tc_factor
from hammerkb.paper.sufficient_statistics import sufficient_statistics
from hammerkb.paper.toeplitz import toeplitz
from hammerkb.priors.kernel_factor import TC
from hammerkb.priors.kernels import DC, SS, resonant

SIZES = {TC: 1, DC: 2, SS: 1, resonant(3): 4}


@st.composite
def cases(draw):
    """F from rest, y, and a point. The record may be shorter than the response."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    N, n, p = (
        draw(st.integers(3, 60)),
        draw(st.integers(1, 15)),
        draw(st.integers(1, 4)),
    )
    is_complex, kernel = draw(st.booleans()), draw(st.sampled_from(list(SIZES)))

    def noise(*shape):
        real = rng.normal(size=shape)
        return real + 1j * rng.normal(size=shape) if is_complex else real

    F, y, x = noise(N, p), noise(N), rng.uniform(-1, 1, 1 + SIZES[kernel])
    likelihood = MarginalLikelihood(
        sufficient_statistics(np.pad(F, ((n - 1, 0), (0, 0))), y)
    )
    return F, y, Iterate(likelihood, kernel, noise(p), x)


def as_real(F, y, point, c, x, sigma2):
    """Arguments for Part I, in which a complex sample counts as two real ones."""
    n = len(point.m)
    W, L = toeplitz(F @ c, n), np.exp(x[0]) * point.kernel.factor(x[1:], n)
    if np.iscomplexobj(y):
        W, y = np.block([[W.real, -W.imag], [W.imag, W.real]]), np.r_[y.real, y.imag]
        L, sigma2 = block_diag(L, L), sigma2 / 2
    return W, y, sigma2, np.sqrt(sigma2) * L


def differences(function, point):
    """The slopes of function(c, x) in c, as real + i imaginary, and in x."""

    def slope(dc, dx):
        ahead = function(point.c + 1e-5 * dc, point.x + 1e-5 * dx)
        return (ahead - function(point.c - 1e-5 * dc, point.x - 1e-5 * dx)) / 2e-5

    units = (1, 1j) if np.iscomplexobj(point.c) else (1,)
    in_c = [sum(i * slope(i * e, 0) for i in units) for e in np.eye(len(point.c))]
    return np.r_[in_c, [slope(0, e) for e in np.eye(len(point.x))]]


@given(cases())
def test_evidence_and_posterior_are_those_of_part_one(case):
    *_, point = case
    dense = as_real(*case, point.c, point.x, point.sigma2)
    assert np.isclose(point.log_evidence, log_evidence(*dense), rtol=1e-9)

    (m, P), n = posterior(*dense), len(point.m)
    if len(m) > n:
        m, P = m[:n] + 1j * m[n:], 2 * (P[:n, :n] + 1j * P[n:, :n])
    assert np.allclose(point.m, m)
    assert np.allclose(point.sigma2 * point.L @ point.solved, P)
    assert np.allclose(point.sigma2 * point.moment, P + np.outer(m, m.conj()))


@given(cases())
def test_no_other_noise_variance_does_better(case):
    *_, point = case
    for ratio in 0.99, 1.01:
        dense = as_real(*case, point.c, point.x, ratio * point.sigma2)
        assert log_evidence(*dense) < point.log_evidence


@given(cases())
def test_gradient_is_that_of_part_one(case):
    *_, point = case
    expected = differences(
        lambda c, x: log_evidence(*as_real(*case, c, x, point.sigma2)), point
    )
    assert np.allclose(np.concatenate(point.gradient()), expected, atol=1e-5)


@given(cases())
def test_sensitivities_are_products_with_the_filtered_features(case):
    F, _, point = case
    n = len(point.m)
    W = toeplitz(F @ point.c, n)
    X = np.column_stack([toeplitz(column, n) @ point.m for column in F.T])
    coupling, own = point.sensitivities
    assert np.allclose(coupling, W.conj().T @ X)
    assert np.allclose(own, X.conj().T @ X)


@given(st.floats(-8, 8), st.integers(1, 50))
def test_the_tc_factor_is_the_papers(eta, n):
    assert np.allclose(TC.factor(np.array([eta]), n), tc_factor(expit(eta), n), atol=0)


def test_the_evidence_is_level_beyond_the_limits():
    rng = np.random.default_rng(0)
    likelihood = MarginalLikelihood(
        sufficient_statistics(rng.normal(size=(34, 2)), rng.normal(size=30))
    )
    edge, beyond = (
        Iterate(likelihood, TC, np.ones(2), np.r_[0, eta]) for eta in (12.0, 99)
    )
    assert beyond.log_evidence == edge.log_evidence and beyond.gradient()[1][1] == 0


def test_an_impossible_misfit_is_refused():
    statistics = sufficient_statistics(np.ones((5, 1)), np.ones(5))
    likelihood = MarginalLikelihood(replace(statistics, energy=statistics.energy / 2))
    with pytest.raises(FloatingPointError):
        Iterate(likelihood, TC, np.ones(1), np.array([5.0, 0]))
