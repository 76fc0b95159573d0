"""What identify chooses when nothing is given."""

import numpy as np
import pytest
from scipy.signal import lfilter

import hammerkb as hk
from hammerkb.models.systems import System, running_example
from hammerkb.paper.study import draw_run

BOOK = running_example()[0]


def record(system, seed, N=500, snr=30):
    rng = np.random.default_rng(seed)
    u = rng.uniform(-2, 2, N)
    return u, system.measure(u, snr, rng)


def fresh_fit(system, model, N=2000):
    u = np.random.default_rng(99).uniform(-2, 2, N)
    return hk.fit_score(system.simulate(u)[N // 2 :], model.simulate(u)[N // 2 :])


@pytest.mark.parametrize("delay", [0, 1, 7, 130])
def test_the_delay_is_found_and_holds_under_more_noise(delay):
    system = System(BOOK.f, BOOK.g, delay)
    u, y = record(system, delay, N=700)
    noisier = y + 0.05 * y.std() * np.random.default_rng(0).normal(size=len(y))
    assert hk.identify(u, y).delay == hk.identify(u, noisier).delay == delay


def test_a_static_system_needs_no_memory():
    system = System(np.tanh, np.ones(1), delay=0)
    model = hk.identify(*record(system, 0))
    assert model.delay == 0 and model.g[0] > 0.999


def test_a_slow_resonance_gets_hundreds_of_taps():
    k = np.arange(900)
    system = System(np.tanh, 0.988**k * np.sin(0.07 * (k + 1)))
    model = hk.identify(*record(system, 0, N=3000))
    assert len(model.g) >= 240 and fresh_fit(system, model) > 0.95


@pytest.mark.parametrize("angle", [np.pi, 2.8])
def test_a_fast_oscillation_that_swells_slowly_is_found(angle):
    k = np.arange(200)
    system = System(BOOK.f, k**4 * 0.85**k * np.cos(angle * k))
    assert fresh_fit(system, hk.identify(*record(system, 0, snr=10))) > 0.85


def test_the_discount_does_not_feed_on_the_signal():
    system, u, y = draw_run(20, 10, 97)  # a narrow-band output, which TC fits poorly
    assert fresh_fit(system, hk.identify(u, y)) > 0.85


@pytest.mark.parametrize("seed", range(3))
def test_a_linear_system_is_called_linear(seed):
    model = hk.identify(*record(System(lambda u: 2 * u, BOOK.g), seed))
    assert "f             linear," in repr(model)


@pytest.mark.parametrize(
    "f",
    [
        lambda u: np.clip(u, -0.7, 0.7),
        lambda u: u - np.clip(u, -0.9, 0.9),
        lambda u: 0.5 * u + np.sign(u),
        lambda u: u + 0.5 * np.sin(6 * u),
    ],
    ids=["saturation", "dead zone", "friction", "ripple"],
)
def test_awkward_shapes_beat_a_polynomial(f):
    system = System(f, BOOK.g)
    u, y = record(system, 0, snr=100)
    rival = hk.identify(u, y, basis=hk.Polynomial(6))
    assert fresh_fit(system, hk.identify(u, y)) > fresh_fit(system, rival)


def test_f_stays_tame_between_the_levels_of_a_staircase():
    rng = np.random.default_rng(0)
    u = np.repeat(rng.permutation(np.linspace(1000, 2000, 9)), 80)
    y = System(lambda u: np.sqrt(u - 990), BOOK.g).measure(u, 1e4, rng)
    model = hk.identify(u, y + 50, basis=hk.GaussianProcess(), initial="unknown")
    between = model.f(np.linspace(1000, 2000, 300))
    assert np.ptp(between) < 1.2 * np.ptp(model.f(u))


def test_f_continues_as_a_line_with_a_warning():
    model = hk.identify(*record(BOOK, 0))
    with pytest.warns(hk.IdentificationWarning, match="outside the training range"):
        far = model.f([10.0, 20.0, 30.0])
    assert far[2] - far[1] == pytest.approx(far[1] - far[0])


def test_creep_becomes_a_slow_pole_and_white_noise_does_not():
    g = np.pad(BOOK.g, (0, 2000))
    system = System(BOOK.f, g - 0.4 * lfilter([0.003], [1, -0.997], g))
    model = hk.identify(*record(system, 0, N=1500, snr=1000))
    assert len(model.g) > 1000 and fresh_fit(system, model, 6000) > 0.97
    assert len(hk.identify(*record(BOOK, 0, N=1500, snr=1000)).g) < 200


def test_ar_noise_is_recognised():
    rng = np.random.default_rng(0)
    u = rng.uniform(-2, 2, 1500)
    y = BOOK.simulate(u) + lfilter([0.2], [1, -0.9], rng.normal(size=len(u)))
    model = hk.identify(u, y)
    assert model.ar == pytest.approx([0.9], abs=0.04)
    assert np.sqrt(model.sigma2) == pytest.approx(0.2, rel=0.1)
    assert len(hk.identify(u, y, noise="white").ar) == 0


def test_a_faint_drift_makes_no_bends_and_widens_the_band():
    shares = []
    for seed in range(4):
        rng = np.random.default_rng([seed, 1])
        u = np.repeat(rng.uniform(-2, 2, 50), 200)
        clean = lfilter([0, 0.3], [1, -1.6, 0.8], u)
        drift = lfilter([0.0055], [1, -0.998], rng.normal(size=13_000))[3000:]
        model = hk.identify(u, clean + drift + 0.5 * rng.normal(size=len(u)))
        lower, upper = hk.output_band(model, u)
        shares.append(np.mean((lower <= clean) & (clean <= upper)))
        assert str(model.f.basis) == "linear"
    assert np.min(shares) > 0.8
