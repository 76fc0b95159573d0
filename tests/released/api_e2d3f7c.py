"""The cells of the API page of e2d3f7c."""

import warnings

import matplotlib.pyplot as plt
import numpy as np

import hammerkb as hk
from hammerkb.models.systems import running_example

system, u, y = running_example(seed=0)
_, u_test, y_test = running_example(seed=1)

model = hk.identify(u, y)
print(model)
assert hk.fit_score(system.simulate(u_test), model.simulate(u_test)) > 0.85

known = {"n": 50, "delay": 1, "initial": "zero", "offset": False, "noise": "white"}

cubic_f = {"basis": hk.Polynomial(3)}
clean = system.simulate(u)
jitter = 0.02 * np.random.default_rng(0).normal(size=len(u))

level = np.cumsum(clean) + jitter
tank = hk.identify(u, level, integrator=True, **cubic_f)
assert tank.integrator and hk.fit_score(clean[1:], np.diff(tank.simulate(u))) > 0.9

reading = np.tanh(clean / (2 * clean.std()))
bent = hk.identify(u, reading + jitter, output_curve=True, **cubic_f)
settled = bent.simulate(u[50:], past=u[:50])  # the start was not told
assert bent.h is not None and hk.fit_score(reading[50:], settled) > 0.9

spiked = y.copy()
spiked[[100, 200]] += 30 * y.std()
guarded = hk.identify(u, spiked, **cubic_f)
print("left out:", guarded.suspect)
assert guarded.suspect.tolist() == [100, 200]

em = hk.kbh(u, y, n=50, basis=hk.Polynomial(3))
print(f"β = {em.theta.beta:.2f} after {len(em.history) - 1} iterations")
assert em.converged and np.all(np.diff(em.history) > -1e-8)

assert isinstance(model, hk.Model) and np.isclose(np.linalg.norm(model.g), 1)
print("f(1) =", model.f(1.0).round(2), "against the true", system.f(1.0))

second_half = model.simulate(u_test[150:], past=u_test[:150])
assert np.allclose(second_half, model.simulate(u_test)[150:])

blind = model.simulate(u_test[150:])
started = model.simulate(u_test[150:], y_start=y_test[150:160])
assert np.linalg.norm(started - second_half) < np.linalg.norm(blind - second_half)

so_far = np.r_[y_test[:-3], np.full(3, np.nan)]
print("the next three outputs:", model.predict(u_test, so_far)[-3:].round(2))

assert np.isclose(model.f.inverse(model.f(0.5), near=0), 0.5)

inputs = np.column_stack([u, u_test])
outputs = np.column_stack([y, y + 0.5 * y_test])
both = hk.identify(inputs, outputs, basis=hk.Polynomial(3))
for output in both.outputs:
    print("contributions", output.contributions.round(2), "idle", output.idle)
assert both.simulate(inputs).shape == outputs.shape
assert hk.fit_score(system.g[:20], both.outputs[1].paths[0].g[:20]) > 0.7


def fit_of_f(basis):
    fitted = hk.identify(u, y, basis=basis, kernel="tc", **known)
    fit = hk.fit_score(system.f(u), fitted.f(u))
    print(f"{fitted.f.basis}: f fits to {fit:.0%}")
    return fit


assert fit_of_f(hk.Polynomial(3)) > 0.85

assert fit_of_f(hk.PiecewiseLinear([-2, -1.3, -0.5, 0.5, 1.3, 2])) > 0.75

assert fit_of_f(hk.Spline(5)) > 0.8

assert fit_of_f(hk.GaussianProcess()) > 0.8

rng = np.random.default_rng(0)
x, noise = rng.normal(size=(2, 400)) + 1j * rng.normal(size=(2, 400))
compressed = x * (1 - 0.05 * np.abs(x) ** 2)
z = np.convolve(compressed, [1.0, 0.3j])[:400] + 0.01 * noise

radio = hk.identify(x, z, basis=hk.Baseband(3), kernel="tc", n=5, delay=0)
print("second tap over first:", np.round(radio.g[1] / radio.g[0], 2))
assert abs(radio.g[1] / radio.g[0] - 0.3j) < 0.01


def independent(eta, n):
    return np.diag(np.exp(-np.arange(n) * np.exp(eta[0])))


own = hk.Kernel(independent, start=[-2.0], name="independent")
rough = hk.identify(u, y, basis=hk.Polynomial(3), kernel=own, **known)
print(f"kernel {rough.kernel}: g fits to {hk.fit_score(system.g, rough.g):.0%}")
assert hk.fit_score(system.g, rough.g) > 0.75

cubic = hk.identify(u, y, basis=hk.Polynomial(3), kernel="tc", **known)
lower, upper = hk.g_band(cubic)
inside = (lower <= system.g) & (system.g <= upper)
print(f"{inside.sum()} of {len(inside)} true taps lie in the band")
assert inside.mean() > 0.8

lower, upper = hk.f_band(cubic, 1.0)
print(f"f(1) is between {lower:.2f} and {upper:.2f}; the truth is {system.f(1.0)}")
assert lower < cubic.f(1.0) < upper

lower, upper = hk.output_band(cubic, u_test, level=0.99)
clean = system.simulate(u_test)
inside = (lower <= clean) & (clean <= upper)
print(f"{inside.mean():.0%} of the noise-free output lies in the band")
assert inside.mean() > 0.9

assert np.isclose(hk.fit_score([1, 7, 7, 1], [1, 7, 4, 1]), 0.5)

report = hk.validate(model, u_test, y_test, training=(u, y))
print(report)
assert report.fit > report.linear_fit and not report.warnings

figure = hk.plot(model, u_test, y_test)
plt.close(figure)

with warnings.catch_warnings(record=True, action="always") as caught:
    model.f(10.0)
print(caught[0].message)
assert caught[0].category is hk.IdentificationWarning

table = np.column_stack([0.01 * np.arange(len(u)), u, y])
np.savetxt("log.csv", table, delimiter=",", header="time,duty,rpm", comments="")

record = hk.read("log.csv", input="duty", output="rpm", time="time")
assert np.allclose(record.y, y) and np.isclose(record.dt, 0.01)

hk.save(model, "model.json")
assert np.array_equal(hk.load("model.json").simulate(u), model.simulate(u))

_, linear_output = hk.to_scipy(cubic).output(cubic.f(u), t=None)
assert np.allclose(linear_output.ravel() + cubic.offset, cubic.simulate(u))

plant = hk.to_control(cubic, order=2)
print("poles", plant.poles().round(2), f"error {plant.reduction_error:.0%}")
assert plant.nstates == 2 and np.all(np.abs(plant.poles()) < 1)

local = hk.to_control(cubic, order=2, at=0.5, continuous=True)
print(f"gain {local.dcgain():.2f} at u = 0.5, dead time {local.dead_time:g}")
assert np.isclose(local.dcgain(), system.g.sum() * system.f.deriv()(0.5), rtol=0.2)
