"""Pointwise credible intervals for each block and the output, by the delta method.

Tangled from the chapter "How sure is the model".
Edit book/practice/bands.md, not this file.
"""

import warnings
from collections.abc import Iterator
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import oaconvolve
from scipy.special import ndtri

from hammerkb.analysis.selection import only_output, path_index
from hammerkb.models.model import Nonlinearity, SingleOutputModel
from hammerkb.models.multivariable import AnyModel, MultiOutputModel
from hammerkb.models.signals import Array, as_numbers
from hammerkb.models.simulation import linear_output, prepare, through_h

Band = tuple[Array, Array]


def reach(model: AnyModel, level: float) -> Array:
    """The model's factor of the covariance, widened to the given probability."""
    if not (isinstance(level, Real) and 0 < level < 1):
        raise ValueError(
            f"level must lie between 0 and 1, as 0.95 does, not {level!r}."
        )
    if (spread := only_output(model).spread) is None:
        raise ValueError("This model holds no uncertainty. Fit it with identify.")
    return np.asarray(ndtri((1 + level) / 2) * spread)


def width_of(errors: Array) -> Array:
    """The norm of each row; of its real and imaginary parts apart, if it has both."""
    if np.iscomplexobj(errors):
        return width_of(errors.real) + 1j * width_of(errors.imag)
    return np.asarray(np.linalg.norm(errors, axis=-1))


def half_width(model: AnyModel, jacobian: Array, level: float = 0.95) -> Array:
    """Half the band of quantities with these slopes in the rows of the spread."""
    return width_of(jacobian @ reach(model, level))


def g_band(
    model: AnyModel, level: float = 0.95, *, input: int | str | None = None
) -> Band:
    """A band that holds each tap of the true, normalised g with a given probability.

    Parameters
    ----------
    model : Model
        A model from `identify`. Of several outputs, pass one: ``model.outputs[i]``.
    level : float
        The probability. It holds for each tap alone, not for all at once.
    input : int or str, optional
        The number or the name of an input, if the model has several.

    Returns
    -------
    lower, upper : ndarray
        The edges of the band, one value for each tap. If g is complex so are they,
        and bound its real and its imaginary part, each with that probability.
    """
    model = only_output(model)
    j = path_index(model, input)
    width = width_of(reach(model, level)[model._spread_rows().g[j]])
    return model.paths[j].g - width, model.paths[j].g + width


def curve_band(curve: Nonlinearity, errors: Array, x: Array, name: str) -> Band:
    """The band of a curve at x, from the errors of its coefficients."""
    F = curve.features(x.ravel(), curve=name)
    centre, width = F @ curve.c, width_of(F @ errors)
    return (centre - width).reshape(x.shape), (centre + width).reshape(x.shape)


def f_band(
    model: AnyModel,
    u: ArrayLike,
    level: float = 0.95,
    *,
    input: int | str | None = None,
) -> Band:
    """A band that holds the true f(u), scaled to suit a g of unit norm.

    Parameters
    ----------
    model : Model
        A model from `identify`. Of several outputs, pass one: ``model.outputs[i]``.
    u : array_like
        The inputs at which to evaluate it.
    level : float
        The probability, at each input alone.
    input : int or str, optional
        The number or the name of an input, if the model has several.

    Returns
    -------
    lower, upper : ndarray
        The edges of the band, in the shape of ``u``. They are complex if f is, as in
        `g_band`.
    """
    model = only_output(model)
    j = path_index(model, input)
    errors = reach(model, level)[model._spread_rows().c[j]]
    return curve_band(model.paths[j].f, errors, as_numbers(u, "u"), "f")


def filtered(signals: Array, taps: Array, delay: int) -> Array:
    """Columns of signals through columns of taps, once the taps are all in use."""
    return np.asarray(oaconvolve(signals[: len(signals) - delay], taps, "valid", 0))


def linear_errors(
    model: SingleOutputModel, spread: Array, u: ArrayLike, past: ArrayLike | None
) -> Iterator[tuple[Array, Array]]:
    """A few columns of the spread at a time, and the errors that they put out."""
    with warnings.catch_warnings(action="ignore"):  # a simulation gives them
        features, inner, skip = prepare(model, u, past)
    rows, length = model._spread_rows(), len(inner[0]) - model.paths[0].memory
    slopes = []
    for j in np.flatnonzero(model._path_sizes):  # an idle path has no errors
        path, F, w = model.paths[j], np.nan_to_num(features[j]), np.nan_to_num(inner[j])
        slopes.append((j, w[:, None], filtered(F, path.g[:, None], path.delay)))
    few = max(2**19 // max(map(len, inner)), 1)  # some megabytes
    for part in np.split(spread, range(few, spread.shape[1], few), axis=1):
        errors = np.zeros((length, part.shape[1]))
        for j, w, X in slopes:
            through_g = filtered(w, part[rows.g[j]], model.paths[j].delay)
            errors = errors + through_g + X @ part[rows.c[j]]
        yield part, (errors.cumsum(0) if model.integrator else errors)[skip:] + part[-1]


def h_band(model: AnyModel, x: ArrayLike, level: float = 0.95) -> Band:
    """A band that holds the true output curve h(x).

    Parameters
    ----------
    model : Model
        A model from `identify` with ``output_curve=True``.
    x : array_like
        The linear outputs at which to evaluate it.
    level : float
        The probability, at each x alone.

    Returns
    -------
    lower, upper : ndarray
        The edges of the band, in the shape of ``x``.
    """
    model = only_output(model)
    if model.h is None:
        raise ValueError("This model has no output curve. Fit with output_curve=True.")
    errors = reach(model, level)[model._spread_rows().h]
    return curve_band(model.h, errors, as_numbers(x, "x"), "the output curve h")


def band_through(
    h: Nonlinearity, x: Array, errors: Iterator[tuple[Array, Array]]
) -> Band:
    """The band of h(x), from the errors of h.c and of x, some columns at a time."""
    H, (aa, ab, bb) = h.features(x), np.zeros((3, len(x)))
    for dc, a in errors:
        b = H @ dc
        aa, ab, bb = aa + (a * a).sum(1), ab + (a * b).sum(1), bb + (b * b).sum(1)
    along = ab / np.sqrt(np.where(aa > 0, aa, 1))
    rest = np.sqrt(np.maximum(bb - along**2, 0))
    lower = upper = H @ h.c
    for angle in np.linspace(0, np.pi, 17):  # misses a peak by 0.5 % at most
        middle = h(x + np.sqrt(aa) * np.cos(angle)) + along * np.cos(angle)
        lower = np.minimum(lower, middle - rest * np.sin(angle))
        upper = np.maximum(upper, middle + rest * np.sin(angle))
    return lower, upper


def output_band(
    model: AnyModel, u: ArrayLike, level: float = 0.95, *, past: ArrayLike | None = None
) -> Band:
    """A band that holds the noise-free output. Measurements scatter beyond it.

    Parameters
    ----------
    model : Model
        A model from `identify`.
    u : array_like
        The input to simulate, as in `Model.simulate`.
    level : float
        The probability, at each instant alone.
    past : array_like, optional
        The inputs that came just before ``u``, as in `Model.simulate`. The band
        takes the past as known, whether it was given or assumed.

    Returns
    -------
    lower, upper : ndarray
        The edges of the band, in the shape of the simulated output. They are complex
        if it is, as in `g_band`. Through an output curve they need not be symmetric.
    """
    if isinstance(model, MultiOutputModel):
        bands = [output_band(each, u, level, past=past) for each in model.outputs]
        lower, upper = np.stack(bands, axis=-1)
        return lower, upper
    errors = linear_errors(model, reach(model, level), u, past)
    x = linear_output(model, u, past)
    if model.h is not None:
        through_h(model, x)  # warns if x itself leaves the span of h
        rows = model._spread_rows().h
        with warnings.catch_warnings(action="ignore"):
            return band_through(model.h, x, ((part[rows], a) for part, a in errors))
    width = np.zeros(len(x))
    for _, more in errors:
        width = width_of(np.column_stack([width, more]))
    return x - width, x + width
