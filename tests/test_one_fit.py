"""Records on which a fit made in stages, or ranked before it was fitted, goes wrong."""

import numpy as np
import pytest
from scipy.signal import lfilter

import hammerkb as hk
from benchmarks.measured import FOLDER
from hammerkb.models.characteristics import mean_gain

pytestmark = pytest.mark.filterwarnings("ignore::hammerkb.IdentificationWarning")
QUICK = {"n": 20, "basis": hk.Polynomial(2), "kernel": "tc", "delay": 1}


def lag(w, pole, delay=1):
    return lfilter(np.r_[np.zeros(delay), 1 - pole], [1, -pole], w)


def quadratic_record(seed, N=300, noise=0.02, hold=1):
    rng = np.random.default_rng(seed)
    u = np.repeat(rng.uniform(-1, 1, N // hold), hold)
    return u, lag(u + 0.5 * u**2, 0.6) + noise * rng.normal(size=N)


def test_ramps_and_steps_from_rest():
    def motor(volts):
        return lag(volts - np.clip(volts, -0.8, 0.8), 0.85, delay=2)

    rng = np.random.default_rng(1)
    ramp = np.linspace(0, 7, 300)
    u = [np.full(80, 5.0), ramp, np.full(80, -5.0), -ramp]
    model = hk.identify(u, [motor(x) + 0.03 * rng.normal(size=len(x)) for x in u])
    fresh = np.r_[0, np.repeat(rng.uniform(-6, 6, 20), 25)]
    assert model.initial == "zero"
    assert hk.fit_score(motor(fresh), model.simulate(fresh)) > 0.98


@pytest.mark.parametrize("seed", range(20, 24))
def test_a_wandering_disturbance_makes_no_curve(seed):
    rng = np.random.default_rng(seed)
    u = np.repeat(rng.uniform(0, 10, 7), 80)
    y = 3 * np.r_[u[0], u[:-1]] + np.cumsum(0.1 * rng.normal(size=len(u)))
    model = hk.identify(u, y)
    assert str(model.f.basis) == "linear"
    assert mean_gain(model, 0)[0] == pytest.approx(3, rel=0.05)


@pytest.mark.parametrize("integrator", [None, True])
@pytest.mark.parametrize("every", [2, 5])
def test_an_integrator_that_is_read_less_often_than_its_input(integrator, every):
    rng = np.random.default_rng(every)
    u = rng.normal(size=600)
    y = np.cumsum(lag(u, 0.7)) + 0.05 * rng.normal(size=600)
    model = hk.identify(
        u, np.where(np.arange(600) % every, np.nan, y), integrator=integrator
    )
    assert model.integrator
    assert mean_gain(model, 0)[0] == pytest.approx(1, rel=0.03)


def test_two_inputs_and_a_sparse_output():
    rng = np.random.default_rng(0)
    u = np.repeat(rng.uniform(-1, 1, (60, 2)), 10, axis=0)
    x = lag(u[:, 0], 0.95) - 2 * lag(u[:, 1], 0.8)
    y = np.where(np.arange(600) % 3, np.nan, x + 0.02 * rng.normal(size=600))
    model = hk.identify(u, y)
    assert [mean_gain(model, j)[0][0] for j in (0, 1)] == pytest.approx(
        [1, -2], rel=0.05
    )


def test_the_direct_method_is_unbiased_under_feedback():
    gains = []
    for seed in range(10, 14):
        rng = np.random.default_rng(seed)
        r = 0.5 * rng.normal(size=3000)
        v = lfilter([0.3], [1, -0.9], rng.normal(size=3000))
        # The plant is 0.5 / (q − 0.8), of gain 2.5, and u = 0.8 (r − y).
        u = lfilter([0.8, -0.64], [1, -0.4], r - v)
        y = lfilter([0, 0.5], [1, -0.8], u) + v
        (gain,), errors = mean_gain(hk.identify(u, y, noise="ar", delay=1), 0)
        assert abs(gain - 2.5) < 3 * np.linalg.norm(errors)
        gains.append(gain)
    assert np.median(gains) == pytest.approx(2.5, rel=0.2)


def test_a_complex_integrator():
    rng = np.random.default_rng(1)
    u, e = rng.normal(size=(2, 300, 2)) @ [1, 1j]
    y = np.cumsum(lfilter([1, 0.3j], [1], u)) + 0.01 * e
    model = hk.identify(u, y, integrator=True)
    assert model.g[1] / model.g[0] == pytest.approx(0.3j, abs=0.01)


def test_a_kernels_name_stays_whole():
    def factor(eta, n):
        return np.diag(np.exp(-np.arange(n) * np.exp(eta[0])))

    own = hk.Kernel(factor, [-2.0], "fast + slow")
    (u, y), (v, z) = quadratic_record(0), quadratic_record(1)
    assert hk.identify(u, y, **QUICK | {"kernel": own}).kernel == "fast + slow"
    both = hk.identify(np.c_[u, v], y + z, **QUICK | {"kernel": [own, "dc"]})
    assert both.kernel == "fast + slow + dc"


def test_readings_after_a_gap_in_the_input_are_no_outliers():
    u, y = quadratic_record(2, N=1000, noise=0.001, hold=10)
    u[195:220] = u[595:620] = np.nan
    assert len(hk.identify(u, y).suspect) == 0


@pytest.mark.parametrize("kind", ["plain", "integrator", "output curve", "two inputs"])
def test_every_kernel_is_weighed_for_a_given_n(kind, monkeypatch):
    from hammerkb.priors.taps import Taps

    weighed = set()
    candidate = Taps.candidate

    def watched(taps, prior):
        weighed.add(prior.kernel.name.split()[0])
        return candidate(taps, prior)

    monkeypatch.setattr(Taps, "candidate", watched)
    u, y = quadratic_record(0)
    u = np.c_[u, u[::-1]] if kind == "two inputs" else u
    y = y.cumsum() if kind == "integrator" else y
    settings = {
        "integrator": kind == "integrator",
        "output_curve": kind == "output curve",
    }
    hk.identify(u, y, **QUICK | {"kernel": None} | settings)
    assert weighed >= {"tc", "dc", "ss", "resonant"}


def test_theta_is_near_the_papers_maximum_with_other_settings_open():
    u, y = quadratic_record(0, noise=0.1)
    exact = hk.identify(u, y, initial="zero", offset=False, noise="white", **QUICK)
    model = hk.identify(u, y, initial="zero", offset=False, **QUICK)
    assert model.theta.beta == pytest.approx(exact.theta.beta, abs=0.1)
    assert model.theta.sigma2 == pytest.approx(exact.theta.sigma2, rel=0.05)
    # The sign of c is free, and its size comes from a grid whose steps are 2.5-fold.
    assert 0.5 < abs(model.theta.c[1] / exact.theta.c[1]) < 2
    assert model.log_evidence == pytest.approx(exact.log_evidence, abs=2)


def test_many_short_experiments_with_unknown_starts():
    u, y = quadratic_record(3, N=6000)
    model = hk.identify(list(u.reshape(200, 30)), list(y.reshape(200, 30)), **QUICK)
    clean = lag(u + 0.5 * u**2, 0.6)
    assert model.initial == "unknown"
    assert hk.fit_score(clean[50:], model.simulate(u)[50:]) > 0.99


def test_a_long_record_that_begins_with_a_rest_and_holds_late_outliers():
    u, _ = quadratic_record(4, N=30_000)
    u[:12_000] = 0
    clean = 5 + lag(u + 0.5 * u**2, 0.6)
    y = clean + 0.1 * np.random.default_rng(5).normal(size=len(u))
    y[[100, 29_000]] += 1000
    model = hk.identify(u, y)
    assert {100, 29_000} <= set(model.suspect) and len(model.suspect) < 5
    assert hk.fit_score(clean, model.simulate(u)) > 0.99


@pytest.mark.skipif(not FOLDER.is_dir(), reason="no measured records")
def test_both_heaters_act_on_the_measured_temperature():
    table = np.genfromtxt(FOLDER / "tclab/data.txt", delimiter=",", skip_header=1)
    u, y = table[:, 1:3], table[:, 3]
    model = hk.identify(u[:449], y[:449])
    assert model.idle == (False, False)
    assert hk.fit_score(y[449:], model.simulate(u)[449:]) > 0.75


def test_a_long_delay_on_a_record_cut_from_a_run():
    rng = np.random.default_rng(0)
    u = rng.uniform(-1, 1, 900)
    y = lag(u, 0.6, delay=45) + 0.03 * rng.normal(size=900)
    model = hk.identify(u[200:], y[200:])
    assert (model.delay, len(model.ar), len(model.suspect)) == (45, 0, 0)
    assert np.sqrt(model.sigma2) == pytest.approx(0.03, rel=0.1)


@pytest.mark.parametrize("seed", range(3, 6))
def test_an_integrator_whose_output_ramps(seed):
    rng = np.random.default_rng(seed)
    u = rng.uniform(-2, 2, 300)
    rate = lfilter([0, 1, 0.5], [1, -1.5, 0.72], u + u**2)
    model = hk.identify(u, rate.cumsum() + 0.1 * rng.normal(size=300), integrator=True)
    assert hk.fit_score(rate[40:], np.diff(model.simulate(u))[39:]) > 0.98


def awkward_records():
    """Each is a name, u, the noise-free output, the noise and the keywords."""
    rng = np.random.default_rng(0)
    u, v, e, noise = rng.uniform(-1, 1, (4, 200))
    z = u + 1j * v
    binary = np.sign(u)
    sparse = np.where(np.arange(200) % 3, 0, np.nan)
    yield "real u, complex y", u, lag(u, 0.5) * (1 + 2j), 0.02 * (e + 1j * noise), {}
    yield "complex u, real y", z, lag(u, 0.5), 0.02 * e, {"basis": [np.real, np.imag]}
    yield "complex, AR", z, lag(z, 0.5j), 0.02 * (e + 1j * noise), {"noise": "ar"}
    yield "complex, Student", z, lag(z, 0.5j), 0.02 * e + sparse, {"noise": "student"}
    yield "binary", binary, lag(binary, 0.5), 0.02 * e, {}
    yield "one function", u, lag(u**3, 0.5), 0.01 * e, {"basis": [lambda x: x**3]}
    yield "one tap", u, 2 * u, 0.02 * e, {"n": 1}
    yield "AR with gaps", u, lag(u, 0.5), 0.02 * e + sparse, {"noise": "ar"}
    yield "resonant", u, lag(u, 0.5), 0.02 * e, {"kernel": "resonant"}
    yield "high level", u, 1e6 + lag(u, 0.5), 0.02 * e, {"offset": False}


@pytest.mark.parametrize("case", list(awkward_records()), ids=lambda case: case[0])
def test_an_awkward_record_is_fitted(case):
    _, u, clean, noise, settings = case
    model = hk.identify(u, clean + noise, **settings)
    assert hk.fit_score(clean[20:], model.simulate(u)[20:]) > 0.95
    assert np.isfinite(hk.output_band(model, u)).all()
    assert (model.offset == 0) or "offset" not in settings


def test_experiments_of_one_sample_or_few_readings_do_no_harm():
    u, y = quadratic_record(0)
    single = np.r_[y[0], np.full(9, np.nan)]
    model = hk.identify([u, u[:1], u[:10]], [y, y[:1], single], noise="ar")
    assert hk.fit_score(lag(u + 0.5 * u**2, 0.6)[20:], model.simulate(u)[20:]) > 0.95
