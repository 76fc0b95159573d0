"""identify with readings that are outliers, stale, or only seem to be."""

import warnings

import numpy as np
import pytest
from scipy.signal import lfilter

import hammerkb as hk

N, SIGMA = 400, 0.05
T = np.arange(N)
U = np.random.default_rng(0).uniform(-2, 2, N)
E = SIGMA * np.random.default_rng(1).normal(size=N)
STAIRS = np.repeat(U[: N // 20], 20)
QUICK = {"n": 40, "basis": hk.Polynomial(2), "kernel": "tc", "delay": 1}
QUICK |= {"initial": "zero", "offset": False}


def plant(u):
    return lfilter([0, 0.3], [1, -1.5, 0.7], u + 0.2 * u**2)


def lag(u, pole):
    return lfilter([0, 1 - pole], [1, -pole], u)


X = plant(U)
Y = X + E
SPIKES, BURSTS = T % 20 == 7, (T % 200 >= 50) & (T % 200 < 60)
FROZEN, UPDATED = (T > 150) & (T < 210), (T // 2.5 * 2.5 + 0.5).astype(int)
LOW, HIGH = np.quantile(Y, [0.2, 0.8])


def fit(model, u=U, x=X):
    return 100 * hk.fit_score(x, model.simulate(u))


def identify(u, y, **settings):
    """The model, and the text of its warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = hk.identify(u, y, **settings)
    return model, " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("bad", "values", "word"),
    [
        (SPIKES, Y + 10 * SIGMA, ""),
        (SPIKES, Y + 30 * (-1) ** (T // 20), ""),
        (SPIKES, 1e30, ""),
        (BURSTS, -9999, ""),
        (T % 3 > 0, -9999, ""),
        (BURSTS, Y + 3, ""),
        (BURSTS, Y + 50, ""),
        (T < 3, -99, ""),
        (T % 20 == 1, Y + np.geomspace(1e5, 1, N), ""),
        (FROZEN, Y[150], "frozen"),
        (T % 4 > 0, Y[T - T % 4], "held"),
        (UPDATED < T, Y[UPDATED], "held"),
        (Y > HIGH, HIGH, "rail"),
        ((Y < LOW) | (Y > HIGH), Y.clip(LOW, HIGH), "rail"),
    ],
)
def test_bad_readings_are_found_and_cost_no_more_than_missing_ones(bad, values, word):
    y = np.where(bad, values, Y)
    y.flags.writeable = False
    model, said = identify(U, y, **QUICK)
    missing = hk.identify(U, np.where(bad, np.nan, y), noise="white", **QUICK)
    assert fit(model) > fit(missing) - 0.5
    assert np.sum(np.isin(T, model.suspect) != bad) <= 1 + bad.sum() / 50
    assert model.sigma2 == pytest.approx(missing.sigma2, rel=0.15)
    assert word in said if word else not said
    assert any((word or "outliers") in note for note in model.notes)


def test_a_hold_in_time_with_the_input_is_not_learnt():
    x = lag(STAIRS, 0.95)
    model, said = identify(STAIRS, (x + E / 2)[T - T % 2])
    assert "held" in said
    assert np.array_equal(model.suspect, T[1::2])


def test_gross_readings_are_not_taken_for_the_response_to_a_few_steps():
    x, bad = lag(STAIRS, 0.7), T % 23 == 9
    sizes = (-1) ** (T // 20) * 10.0 ** (T // 20 % 5 + 0.4)
    model = hk.identify(STAIRS, x + E + bad * sizes)
    assert np.array_equal(model.suspect, T[bad])
    assert np.std((model.simulate(STAIRS) - x)[20:]) < SIGMA


def test_a_rail_behind_outliers_is_not_called_frozen():
    model, said = identify(U, np.minimum(Y, HIGH) + 9 * SPIKES, **QUICK)
    assert "rail" in said
    assert "frozen" not in said
    assert fit(model) > 97


@pytest.mark.parametrize(
    ("u", "y"),
    [
        (U, X),
        (STAIRS, lfilter([0, 0.5, 0.3, 0.2], 1, STAIRS)),
        (STAIRS, lag(np.maximum(STAIRS, 0) ** 2, 0.3)),
        (STAIRS, np.round(10 * lag(STAIRS, 0.5) + 3 * E)),
        (1.0 * (T > 60), np.round(20 * lag(T > 60, 0.9))),
        (1.0 * (T > 370), lag(T > 370, 0.2) + E / 50),
        (1.0 * (T == 50), lag(T == 50, 0.05) + E / 500),
    ],
    ids=["exact", "settles", "rests", "coarse", "step", "late step", "pulse"],
)
def test_true_readings_are_kept(u, y):
    model, said = identify(u, y)
    assert not len(model.suspect)
    assert not said


@pytest.mark.parametrize("noise", ["white", "ar"])
def test_gaussian_noise_models_distrust_nothing(noise):
    y = np.where(FROZEN, Y[150], Y) + 999 * (T == 30)
    model, said = identify(U, y, noise=noise, **QUICK)
    assert not len(model.suspect)
    assert "frozen" not in said
    assert model.sigma2 > 100


def test_suspects_count_through_experiments_and_gaps():
    u, y = U.copy(), Y + 20 * SPIKES
    y[100:130], u[399] = np.nan, np.nan
    model = hk.identify([u[:200], u[200:]], [y[:200], y[200:]], n=40, delay=1)
    assert np.array_equal(model.suspect, T[SPIKES & ~np.isnan(y)])


@pytest.mark.parametrize(
    ("u", "x", "settings"),
    [
        (U, np.cumsum(X - X.mean()) / 5, {"integrator": True}),
        (np.c_[U, STAIRS], X + lag(STAIRS, 0.8), {"basis": hk.Polynomial(2)}),
        (U + 1j * U[::-1], lag(U + 1j * U[::-1], 0.5j), {"n": 15}),
    ],
    ids=["integrator", "two inputs", "complex"],
)
def test_every_kind_of_model_is_guarded(u, x, settings):
    noise = E + 1j * E[::-1] if np.iscomplexobj(x) else E
    model = hk.identify(u, x + noise + 20 * SPIKES, **settings)
    assert np.array_equal(model.suspect, T[SPIKES])
    assert model.training_fit > 0.85


def test_student_noise_has_its_variance_and_narrower_bands():
    e = SIGMA * np.random.default_rng(2).standard_t(3, N)
    model, white = (
        hk.identify(U, X + e, noise=k, **QUICK) for k in ("student", "white")
    )
    assert not len(model.suspect)
    assert model.sigma2 == pytest.approx(e.var(), rel=0.1)
    assert model.log_model_evidence > white.log_model_evidence + 10
    (lower, upper), wider = hk.output_band(model, U), hk.output_band(white, U)
    assert 0.5 < np.mean(upper - lower) / np.mean(wider[1] - wider[0]) < 0.95
    assert np.mean((lower <= X) & (upper >= X)) > 0.85


def test_student_noise_is_gaussian_where_the_data_are():
    model, white = (hk.identify(U, Y, noise=k, **QUICK) for k in ("student", "white"))
    assert model.log_model_evidence == pytest.approx(white.log_model_evidence, abs=3)
    assert fit(model) > fit(white) - 0.2
