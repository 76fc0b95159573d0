"""identify with output_curve=True."""

import numpy as np
import pytest
from scipy.signal import lfilter

import hammerkb as hk

N, SIGMA = 400, 0.05
U = np.random.default_rng(0).uniform(-2, 2, N)
E = SIGMA * np.random.default_rng(1).normal(size=N)
X = lfilter([0, 0.45], [1, -1.2, 0.5], U)
QUICK = {"n": 25, "basis": hk.Polynomial(2), "kernel": "tc", "delay": 1}
QUICK |= {"initial": "zero", "offset": True}
CURVES = {
    "saturating": np.tanh,
    "quadratic": lambda x: x + 0.25 * x**2,
    "even": np.abs,
    "flat": lambda x: np.clip(x, -0.8, 0.8),
    "falling, far from zero": lambda x: 1e6 - np.tanh(x),
}


def error(model, truth):
    return np.sqrt(np.mean((model.simulate(U) - truth) ** 2))


@pytest.mark.parametrize("h", CURVES.values(), ids=CURVES)
def test_a_curve_is_found_with_the_noise_and_a_band(h):
    model = hk.identify(U, h(X) + E, output_curve=True, **QUICK)
    assert error(model, h(X)) < SIGMA / 2
    assert model.sigma2 == pytest.approx(E.var(), rel=0.1)
    lower, upper = hk.output_band(model, U)
    assert np.mean((lower <= h(X)) & (h(X) <= upper)) > 0.8
    assert np.mean(upper - lower) < 2 * SIGMA
    assert (
        model.log_model_evidence > hk.identify(U, h(X) + E, **QUICK).log_model_evidence
    )


def test_a_linear_sensor_gets_a_line_and_loses_nothing():
    curved, plain = (
        hk.identify(U, X + E, output_curve=k, **QUICK) for k in (True, False)
    )
    assert plain.h is None
    assert curved.h.basis.degree == 1
    assert np.allclose(curved.simulate(U), plain.simulate(U), atol=SIGMA / 5)
    width, usual = (
        np.ptp(hk.output_band(m, U), axis=0).mean() for m in (curved, plain)
    )
    assert width == pytest.approx(usual, rel=0.05)


@pytest.mark.parametrize("noise", [None, "student"])
def test_a_curve_is_found_through_outliers_gaps_and_experiments(noise):
    spikes = np.arange(7, N, 40)
    y = np.tanh(X) + E
    y[spikes], y[100:120] = 9, np.nan
    settings = QUICK | {"initial": "unknown", "noise": noise, "output_curve": True}
    model = hk.identify([U[:250], U[250:]], [y[:250], y[250:]], **settings)
    assert np.array_equal(model.suspect, spikes)
    assert np.std((model.simulate(U) - np.tanh(X))[25:]) < SIGMA / 2


def test_a_curve_never_fits_the_record_worse_than_no_curve():
    y = np.tanh(X) + E
    curved, plain = (hk.identify(U, y, output_curve=k, **QUICK) for k in (True, False))
    assert curved.training_fit > plain.training_fit


def test_a_saved_model_keeps_its_curve_and_bands(tmp_path):
    model = hk.identify(U, np.tanh(X) + E, output_curve=True, **QUICK)
    hk.save(model, tmp_path / "model.json")
    again = hk.load(tmp_path / "model.json")
    assert np.allclose(hk.output_band(again, U), hk.output_band(model, U))


@pytest.mark.parametrize(("u", "y"), [(1j * U, X), (U, 1j * X)])
def test_a_curve_needs_real_signals(u, y):
    with pytest.raises(ValueError, match=r"output_curve.*real"):
        hk.identify(u, y, output_curve=True)


@pytest.mark.parametrize("noise", [None, "ar"])
def test_a_drift_behind_a_curve_is_whitened(noise):
    drift = lfilter([0.4], [1, -0.98], E)
    model = hk.identify(U, np.tanh(X) + drift, output_curve=True, noise=noise, **QUICK)
    assert np.sqrt(model.sigma2) == pytest.approx(0.4 * SIGMA, rel=0.25)
