"""The ascent reaches the maximum, in any units, and survives awkward records."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit, logit

from hammerkb.models.bases import Polynomial
from hammerkb.models.systems import System, respond, running_example
from hammerkb.paper.algorithm import delayed_features, random_start
from hammerkb.paper.marginal_likelihood import log_evidence
from hammerkb.paper.optimiser import ROUGH, ascend, inverse_root
from hammerkb.paper.profile_likelihood import Iterate, MarginalLikelihood
from hammerkb.paper.restarts import maximise, resume, start_from
from hammerkb.paper.stable_spline import tc_factor
from hammerkb.paper.study import draw_run
from hammerkb.paper.sufficient_statistics import sufficient_statistics
from hammerkb.paper.toeplitz import toeplitz
from hammerkb.priors.kernel_factor import TC
from hammerkb.priors.kernel_keyword import as_kernels

each_kernel = pytest.mark.parametrize("kernel", as_kernels(None), ids=lambda k: k.name)
SYSTEM, U, Y = running_example()
F = delayed_features(Polynomial(3), U, 1)


def likelihood_of(F, y, n=30):
    return MarginalLikelihood(sufficient_statistics(np.pad(F, ((n - 1, 0), (0, 0))), y))


def output(F, point):
    return respond(point.m, F @ point.c)


def test_inverse_root_leaves_out_a_null_direction():
    root = np.random.default_rng(0).normal(size=(4, 3))
    S = inverse_root(root @ root.T)
    assert np.allclose(S.T @ root @ root.T @ S, np.eye(3))
    assert inverse_root(np.zeros((2, 2))).shape == (2, 0)


def test_a_blind_search_of_the_dense_evidence_does_no_better():
    def cost(t):
        L = tc_factor(expit(t[5]), 20)
        return -log_evidence(toeplitz(F[:80] @ t[:4], 20), Y[:80], np.exp(t[4]), L)

    blind = minimize(cost, [0, 1, 0.5, -0.4, -2, 1], bounds=[(-8, 8)] * 6, tol=1e-12)
    maximum = maximise(likelihood_of(F[:80], Y[:80], 20), TC)
    assert maximum.converged and abs(maximum.point.log_evidence + blind.fun) < 1e-3


def test_the_history_rises_and_carries_on():
    start = Iterate(likelihood_of(F, Y), TC, np.array([0.0, 1, 0, 0]), np.zeros(2))
    rough = ascend(start, ROUGH)
    fine = resume(rough, 1e-4)
    assert fine.history[: len(rough.history)] == rough.history
    assert fine.history[0] == start.log_evidence
    assert fine.history[-1] == fine.point.log_evidence
    assert np.all(np.diff(fine.history) > 0)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_and_the_mixing_of_the_basis_change_nothing(unit):
    mixed = F @ np.random.default_rng(0).normal(size=(4, 4)) / unit
    plain = maximise(likelihood_of(F, Y), TC).point
    other = maximise(likelihood_of(mixed, unit * Y), TC).point
    assert abs(other.log_evidence + len(Y) * np.log(unit) - plain.log_evidence) < 1e-3
    assert np.allclose(output(mixed, other) / unit, output(F, plain), atol=1e-3)


@pytest.mark.parametrize("run", [(10, 1, 1058), (8, 1, 1056)])
def test_the_higher_maximum_of_a_valley_is_found(run, monkeypatch):
    _, u, y = draw_run(*run)
    F = delayed_features(Polynomial(6).adapted(u), u, 1)
    likelihood, rng = likelihood_of(F, y, 100), np.random.default_rng(0)
    S = inverse_root(likelihood.summary.lagged[0])
    starts = [
        Iterate(likelihood, TC, S @ rng.normal(size=7), np.r_[3.0, 1]) for _ in range(8)
    ]
    scores = [ascend(start, ROUGH).point.log_evidence for start in starts]
    found = maximise(likelihood, TC).point.log_evidence
    assert found > max(scores) - 0.1

    monkeypatch.setattr("hammerkb.paper.restarts.valley_starts", lambda point: [])
    assert maximise(likelihood, TC).point.log_evidence < found - 0.5


def test_a_poor_start_does_not_leap_to_a_gain_of_zero():
    likelihood = likelihood_of(F, Y, 40)
    for seed in range(30):
        c, sigma2, beta = random_start(F, Y, 40, np.random.default_rng(seed))
        x = np.array([-np.log(sigma2) / 2, logit(beta)])
        point = ascend(Iterate(likelihood, TC, c, x), ROUGH).point
        assert point.misfit < Y @ Y / 2


def test_a_rough_ascent_is_not_fooled_when_c_runs_away():
    _, u, y = draw_run(10, 10, 1000)
    likelihood = likelihood_of(delayed_features(Polynomial(6), u, 1), y, 40)
    S, rng = inverse_root(likelihood.summary.lagged[0]), np.random.default_rng(0)
    for _ in range(10):
        rough = ascend(
            Iterate(likelihood, TC, S @ rng.normal(size=7), np.r_[3.0, 1]), ROUGH
        )
        assert resume(rough, 1e-3).point.log_evidence < rough.point.log_evidence + 0.5


@each_kernel
def test_noise_free_data_give_the_system(kernel):
    clean = SYSTEM.simulate(U)
    point = maximise(likelihood_of(F, clean, 50), kernel).point
    assert np.linalg.norm(output(F, point) - clean) < 1e-4 * np.linalg.norm(clean)


@each_kernel
def test_pure_noise_is_left_as_noise(kernel):
    noise = np.random.default_rng(1).normal(size=len(Y))
    maximum = maximise(likelihood_of(F, noise), kernel)
    assert maximum.converged and np.var(output(F, maximum.point)) < 0.1


@each_kernel
def test_a_record_shorter_than_the_response(kernel):
    point = maximise(likelihood_of(F[:40], Y[:40], 60), kernel).point
    clean = SYSTEM.simulate(U)[:40]
    assert np.linalg.norm(output(F[:40], point) - clean) < np.linalg.norm(
        Y[:40] - clean
    )


@each_kernel
@pytest.mark.parametrize(
    ("n", "columns"), [(1, [1]), (1, [1, 2]), (2, [1]), (9, [1, 1])]
)
def test_one_tap_one_function_or_a_repeated_one(kernel, n, columns):
    features = F[:, columns]
    y = 2 * F[:, 1] + np.random.default_rng(2).normal(scale=0.1, size=len(F))
    point = maximise(likelihood_of(features, y, n), kernel).point
    assert np.std(output(features, point) - 2 * F[:, 1]) < 0.05


def test_a_complex_system():
    rng = np.random.default_rng(3)
    u, e = rng.normal(size=(2, 400)) + 1j * rng.normal(size=(2, 400))
    features = np.column_stack([u, u * abs(u) ** 2])
    clean = respond((0.6 * np.exp(0.8j)) ** np.arange(20), features @ [1, -0.1 + 0.05j])
    maximum = maximise(likelihood_of(features, clean + 0.05 * e, 20), TC)
    assert maximum.converged and abs(maximum.point.sigma2 / 0.005 - 1) < 0.2
    assert np.std(output(features, maximum.point) - clean) < 0.02


def test_a_swept_sine_does_not_mislead_the_start():
    rng, t = np.random.default_rng(4), np.arange(3000)
    u = 2 * np.sin(5e-5 * t**2 + 0.05 * t)
    features = delayed_features(Polynomial(6).adapted(u), u, 1)
    for seed in range(1000, 1006):
        system = draw_run(4, 10, seed)[0]
        likelihood = likelihood_of(features, system.measure(u, 1e4, rng), 50)
        informed = ascend(start_from(likelihood, TC, system.g[:50]), ROUGH)
        found = maximise(likelihood, TC, ROUGH)
        assert found.point.log_evidence > informed.point.log_evidence - 1


def test_a_large_mean_does_not_mislead_the_start():
    for seed in range(1020, 1045):
        rng = np.random.default_rng(seed)
        g = tc_factor(0.8, 50) @ rng.normal(size=50)
        likelihood = likelihood_of(F, System(SYSTEM.f, g).measure(U, 10, rng), 50)
        informed = ascend(start_from(likelihood, TC, g), ROUGH)
        found = maximise(likelihood, TC, ROUGH)
        assert found.point.log_evidence > informed.point.log_evidence - 1
