"""Offsets, unknown starts, several experiments, gaps and complex signals."""

import numpy as np
import pytest

import hammerkb as hk
from benchmarks.measured import FOLDER, held_out_fit
from hammerkb.models.systems import System, running_example

SYSTEM, U, Y = running_example(N=900, snr=100)
CLEAN = SYSTEM.simulate(U)
GIVEN = {"n": 50, "basis": hk.Polynomial(3), "kernel": "tc", "delay": 1}
needs_records = pytest.mark.skipif(not FOLDER.is_dir(), reason="no measured records")
CREEP = pytest.mark.xfail(strict=True, reason="its slow creep is taken for a drift")


def test_a_record_cut_from_a_running_plant():
    model = hk.identify(U[200:], Y[200:] + 1000)
    assert model.initial == "unknown"
    simulated = model.simulate(U[200:], past=U[:200])
    assert hk.fit_score(CLEAN[200:] + 1000, simulated) > 0.97


def test_a_steady_start_simulates_with_no_false_transient():
    u = np.r_[np.full(200, 1.5), U]
    y = SYSTEM.measure(u, 100, np.random.default_rng(0))[170:] - 40
    model = hk.identify(u[170:], y)
    assert model.initial == "steady" and model.f(0.0) == pytest.approx(0, abs=1e-9)
    assert np.ptp(model.simulate(u[170:])[:30]) < 1e-9
    assert model.offset == pytest.approx(-40, abs=0.1)


def test_the_order_of_experiments_does_not_matter():
    pieces = [slice(600, 900), slice(100, 160), slice(300, 450)]
    inputs, outputs = [U[s] for s in pieces], [Y[s] for s in pieces]
    model = hk.identify(inputs, outputs, **GIVEN)
    reversed_ = hk.identify(inputs[::-1], outputs[::-1], **GIVEN)
    assert model.log_evidence == pytest.approx(reversed_.log_evidence, abs=0.05)
    assert hk.fit_score(CLEAN[60:], model.simulate(U)[60:]) > 0.96


def test_many_experiments_shorter_than_the_response():
    inputs = list(U[:300].reshape(-1, 15))
    rng = np.random.default_rng(0)
    outputs = [SYSTEM.simulate(u) + 0.05 * rng.normal(size=15) for u in inputs]
    model = hk.identify(inputs, outputs)
    fits = [hk.fit_score(SYSTEM.simulate(u), model.simulate(u)) for u in inputs]
    assert np.median(fits) > 0.95


def test_missing_outputs_at_the_end_are_a_shorter_record():
    options = {**GIVEN, "initial": "zero", "offset": False, "noise": "white"}
    gapped = hk.identify(U, np.where(np.arange(900) < 700, Y, np.nan), **options)
    shorter = hk.identify(U[:700], Y[:700], **options)
    assert gapped.log_evidence == pytest.approx(shorter.log_evidence, abs=1e-3)


@pytest.mark.parametrize("every", [2, 7])
def test_an_output_logged_less_often_than_the_input(every):
    model = hk.identify(U, np.where(np.arange(900) % every, np.nan, Y))
    assert hk.fit_score(CLEAN[60:], model.simulate(U)[60:]) > 0.9


def test_a_missing_input_drops_exactly_the_outputs_that_depend_on_it():
    u, spoilt = U.copy(), Y.copy()
    u[[300, 320]], spoilt[301:371] = np.nan, Y[301:371][::-1]
    model = hk.identify(u, Y, **GIVEN)
    assert "70 outputs depend on a missing input" in repr(model)
    other = hk.identify(u, spoilt, **GIVEN)
    np.testing.assert_allclose(other.simulate(U), model.simulate(U), atol=1e-3)


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
def test_a_complex_amplifier(unit):
    rng = np.random.default_rng(0)
    u, noise = rng.normal(size=(2, 800, 2)) @ [1, 1j]
    system = System(lambda u: u - (0.05 - 0.02j) * u * abs(u) ** 2, [1, 0.3j, -0.1], 0)
    model = hk.identify(unit * u, system.simulate(u) + 0.02 * noise)
    assert hk.fit_score(system.simulate(u), model.simulate(unit * u)) > 0.99
    expected = np.array(system.g) / np.linalg.norm(system.g)
    np.testing.assert_allclose(model.g[:3], expected, atol=0.01)


@needs_records
@pytest.mark.parametrize(
    ("name", "least"),
    [("motor", 91), ("thrust stand", 87), pytest.param("MotoShield", 88, marks=CREEP)],
)
def test_measured_records(name, least):
    assert held_out_fit(name) > least


@needs_records
@pytest.mark.xfail(strict=True, reason="a rising staircase is confounded with time")
def test_a_slow_mode_does_not_stand_in_for_a_missing_nonlinearity():
    assert held_out_fit("motor", basis=hk.Polynomial(1)) > 75
