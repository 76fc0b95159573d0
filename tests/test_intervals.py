"""The bands: their errors, their units, and what makes them wider or narrower."""

from dataclasses import replace

import numpy as np
import pytest
from handmade import (
    CUBIC,
    HILL,
    IDLE,
    KINDS,
    drawn,
    input_for,
    one_input,
    taps,
    three_inputs,
    two_outputs,
    with_spread,
)
from numpy.testing import assert_allclose
from paper_settings import PAPER
from scipy.signal import lfilter
from scipy.stats import norm

import hammerkb as hk
from hammerkb.analysis.intervals import h_band
from hammerkb.models.model import Path
from hammerkb.models.systems import running_example
from hammerkb.models.uncertain import normalised, thinned

SYSTEM, U, Y = running_example()
GRID = np.linspace(-1.9, 1.9, 9)


def fit(u=U, y=Y, **changes):
    return hk.identify(u, y, **{**PAPER, **changes})


def widths(model, unit=1.0, level=0.95):
    bands = (
        hk.g_band(model, level),
        hk.f_band(model, unit * GRID, level),
        hk.output_band(model, unit * U[:60], level),
    )
    return [upper - lower for lower, upper in bands]


@pytest.fixture(scope="module")
def model():
    return fit()


def test_each_band_is_centred_on_the_estimate(model):
    assert_allclose(np.mean(hk.g_band(model), axis=0), model.g)
    assert_allclose(np.mean(hk.f_band(model, GRID), axis=0), model.f(GRID))
    assert_allclose(np.mean(hk.output_band(model, U), axis=0), model.simulate(U))


def test_the_level_sets_the_width_as_a_gaussian_would(model):
    ratio = norm.ppf(0.75) / norm.ppf(0.975)
    for half, usual in zip(widths(model, level=0.5), widths(model), strict=True):
        assert_allclose(half, ratio * usual, atol=1e-12)


@pytest.mark.parametrize(("u_unit", "y_unit"), [(1e-9, 1e9), (1e9, 1e-9)])
def test_units_pass_through(model, u_unit, y_unit):
    scaled = widths(fit(u_unit * U, y_unit * Y), u_unit)
    for ours, usual, unit in zip(
        scaled, widths(model), [1, y_unit, y_unit], strict=True
    ):
        assert_allclose(ours / unit, usual, rtol=0.01, atol=1e-9)


def test_sixteen_times_the_data_quarter_the_width(model):
    longer = widths(fit(*running_example(N=16 * len(U))[1:]))
    for ours, usual in zip(longer, widths(model), strict=True):
        assert 0.15 < ours.mean() / usual.mean() < 0.4


def test_noise_free_data_leave_no_doubt():
    exact = fit(y=SYSTEM.simulate(U), kernel=None)
    assert all(0 < width.max() < 1e-3 for width in widths(exact))


def test_no_error_changes_the_norm_of_g(model):
    assert_allclose(model.g @ model.spread[: len(model.g)], 0, atol=1e-7)


def test_normalising_agrees_with_a_small_step():
    m, c, dg, dc = np.random.default_rng(0).normal(size=(4, 5))
    sign = np.sign(m[np.abs(m).argmax()])
    alpha = sign * np.linalg.norm(m)
    moved = sign * np.linalg.norm(m + 1e-7 * dg)
    ours = normalised(np.c_[m, dg], np.c_[c, dc])
    assert_allclose(1e-7 * ours[0][:, 1], (m + 1e-7 * dg) / moved - m / alpha, 1e-4)
    assert_allclose(1e-7 * ours[1][:, 1], (c + 1e-7 * dc) * moved - c * alpha, 1e-4)


def test_thinning_keeps_rows_of_any_size():
    errors = np.random.default_rng(0).normal(size=(6, 40))
    errors *= np.array([1, 1, 1, 1e-12, 1e12, 0])[:, None]
    thin = thinned(errors, 3)
    assert thin.shape == (6, 5)
    assert_allclose(thin @ thin.T, errors @ errors.T, rtol=1e-8)


def test_a_kernel_with_no_hyperparameters_has_bands():
    fixed = fit(kernel=np.diag(0.85 ** np.arange(50)))
    assert all(np.isfinite(width).all() and width.any() for width in widths(fixed))


def test_the_past_continues_a_band(model):
    whole, rest = hk.output_band(model, U), hk.output_band(model, U[99:], past=U[:99])
    assert_allclose(np.array(whole)[:, 99:], rest, atol=1e-10)


def test_a_missing_input_blanks_only_the_outputs_that_it_reaches(model):
    u = U.copy()
    u[100] = np.nan
    expected = np.array(hk.output_band(model, U))
    expected[:, 101:151] = np.nan
    assert_allclose(hk.output_band(model, u), expected, atol=1e-10)


def test_f_band_keeps_the_shape_of_its_input(model):
    assert np.shape(hk.f_band(model, 1.0)) == (2,)
    assert np.shape(hk.f_band(model, np.zeros((3, 4)))) == (2, 3, 4)


def test_leaving_the_training_range_warns_once(model):
    with pytest.warns(hk.IdentificationWarning, match="training range") as caught:
        hk.output_band(model, 2 * U)
    assert len(caught) == 1


@pytest.mark.filterwarnings("ignore:n = 50 cuts")  # as the white fits may think
def test_the_output_band_allows_for_coloured_noise_and_an_offset():
    rng, clean = np.random.default_rng(0), SYSTEM.simulate(U) + 5
    shares = {"white": [], "ar": []}
    for _ in range(12):
        y = clean + lfilter([0.2], [1, -0.9], rng.normal(size=len(U) + 50))[50:]
        for noise, held in shares.items():
            lower, upper = hk.output_band(fit(y=y, offset=True, noise=noise), U)
            held.append(np.mean((lower <= clean) & (clean <= upper)))
    assert np.mean(shares["ar"]) > 0.88 > np.mean(shares["white"])


@pytest.mark.parametrize("level", [0, 1, 95, -0.5, np.nan, "0.95", None])
def test_a_level_that_is_no_probability_is_refused(model, level):
    with pytest.raises(ValueError, match="between 0 and 1"):
        hk.g_band(model, level)


def test_models_that_have_no_band_say_why(model):
    with pytest.raises(ValueError, match="no uncertainty"):
        hk.f_band(replace(model, spread=None), GRID)
    with pytest.raises(ValueError, match="no output curve"):
        h_band(model, GRID)


def parts(values):
    values = np.asarray(values)
    return [values.real, values.imag] if np.iscomplexobj(values) else [values]


def assert_holds_the_middle(band, draws, level=0.8):
    """The edges are the quantiles of the draws, to within their sampling error."""
    for (lower, upper), values in zip(parts(band), parts(draws), strict=True):
        below, above = np.mean(values < lower, 0), np.mean(values > upper, 0)
        tail = (1 - level) / 2
        margin = 4.5 * np.sqrt(tail * (1 - tail) / len(values))
        assert_allclose([below, above], tail, atol=margin)


def sample(model, count=2000):
    normals = np.random.default_rng(2).normal(size=(count, model.spread.shape[1]))
    return [drawn(model, row) for row in normals]


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "two_outputs"])
def test_every_band_agrees_with_whole_models_drawn_from_the_spread(kind):
    model = KINDS[kind]()
    u, models = input_for(model), sample(model)
    band = hk.output_band(model, u[20:], 0.8, past=u[:20])
    assert_holds_the_middle(band, [m.simulate(u)[20:] for m in models])
    j = len(model.paths) - 1
    band = hk.g_band(model, 0.8, input=j)
    assert_holds_the_middle(band, [m.paths[j].g for m in models])
    grid = GRID + 0.3j if kind == "complex" else GRID
    band = hk.f_band(model, grid, 0.8, input=model.names[j])
    assert_holds_the_middle(band, [m.paths[j].f(grid) for m in models])
    if model.h:
        assert_holds_the_middle(h_band(model, GRID, 0.8), [m.h(GRID) for m in models])


def differenced(model, u):
    """Half the 95 % band, from a small step along each column of the spread."""
    steps = 1e-4 * np.eye(model.spread.shape[1])
    moves = [drawn(model, e).simulate(u) - drawn(model, -e).simulate(u) for e in steps]
    return norm.ppf(0.975) * np.linalg.norm(moves, axis=0) / 2e-4


@pytest.mark.parametrize(
    ("n", "delay", "N"),
    [(1, 0, 1), (1, 4, 9), (9, 0, 1), (40, 30, 7), (3000, 2, 10**5)],
)
def test_the_band_is_the_differenced_simulation_at_any_size(n, delay, N):
    paths = (Path(CUBIC, taps(0.998, n), delay), IDLE, Path(CUBIC, taps(0.5, 4), 0))
    model = three_inputs(paths=paths, integrator=True)
    u = input_for(model, N)
    lower, upper = hk.output_band(model, u)
    assert_allclose((upper - lower) / 2, differenced(model, u), rtol=1e-5)


def test_errors_that_cancel_between_paths_leave_no_band():
    twins = three_inputs(paths=(Path(CUBIC, taps(0.7, 5), 0),) * 3, idle=())
    twins = replace(twins, contributions=np.ones(3))
    one = twins.spread[:9]
    twins = replace(twins, spread=np.vstack([one, -one, 0 * one, 0 * one[0]]))
    u = np.tile(GRID[:, None], 3)
    assert_allclose(*hk.output_band(twins, u))
    assert np.ptp(hk.output_band(twins, u * [1, -1, 1]), axis=0).max() > 0.1


def test_the_band_of_an_integrator_widens_in_proportion_to_time():
    width = np.ptp(hk.output_band(one_input(integrator=True), np.ones(8000)), axis=0)
    assert_allclose(width[-1] / width[3999], 2, rtol=0.01)


def test_a_straight_output_curve_follows_the_usual_rule():
    model = one_input(h=replace(HILL, basis=hk.Polynomial(1), c=np.array([1, -3.0])))
    u = input_for(model)
    lower, upper = hk.output_band(model, u)
    assert_allclose((upper - lower) / 2, differenced(model, u), rtol=0.005)


@pytest.mark.parametrize("heights", [[-1, -1, 0, 1, 1], [9, 1, 0, 1, 9]])
def test_a_known_curve_carries_the_band_round_its_corners(heights):
    knots = hk.PiecewiseLinear((-9, -1, 0, 1, 9))
    h = replace(HILL, basis=knots, c=np.array(heights, float), span=(-9, 9))
    plain = with_spread(one_input(), size=0.1)
    curved = replace(plain, h=h, spread=np.insert(plain.spread, [-1] * 5, 0, axis=0))
    u = input_for(plain, 300)
    lower, upper = hk.output_band(plain, u)
    image = h(np.linspace(lower, upper, 2001))
    miss = np.abs(hk.output_band(curved, u) - np.array([image.min(0), image.max(0)]))
    assert np.all(miss <= 0.05 * (upper - lower))
    assert np.any((lower < 0) & (upper > 0)) and np.any((lower < 1) & (upper > 1))


def test_only_the_simulation_warns_of_the_span_of_h():
    model = one_input(h=replace(HILL, span=(-0.1, 0.1)))
    with pytest.warns(hk.IdentificationWarning, match="output curve") as caught:
        hk.output_band(model, input_for(model))
    assert len(caught) == 1


def test_gaps_blank_the_band_where_they_blank_the_simulation():
    model = two_outputs()
    u = input_for(model)
    whole = np.array(hk.output_band(model, u))
    u[5, 1] = u[30, 2] = np.nan
    blank = np.isnan(model.simulate(u))
    assert blank.sum() == 2 * 5
    assert_allclose(hk.output_band(model, u), np.where(blank, np.nan, whole))


def test_several_outputs_have_a_column_each():
    model = two_outputs()
    u = input_for(model)
    both = np.array(hk.output_band(model, u[9:], 0.5, past=u[:9]))
    for i, each in enumerate(model.outputs):
        assert_allclose(both[..., i], hk.output_band(each, u[9:], 0.5, past=u[:9]))
    with pytest.raises(ValueError, match=r"2 outputs.*model\.outputs\[0\]"):
        hk.g_band(model, input=0)


@pytest.mark.parametrize("input", [None, "level", "Valve", 3, -1, 0.0, True])
def test_an_input_that_is_not_the_models_is_refused(input):
    with pytest.raises(ValueError, match="input must"):
        hk.g_band(three_inputs(), input=input)
