"""Coloured residuals: their effective sample size, and an autoregressive model.

Tangled from the chapter "Coloured residuals".
Edit book/practice/colour.md, not this file.
"""

from collections.abc import Sequence

import numpy as np
from scipy.signal import correlate

from hammerkb.inference.lags import joined, lagged_rows
from hammerkb.models.signals import Array
from hammerkb.priors import constants


def correlation(a: Sequence[Array], b: Sequence[Array], lags: int) -> Array:
    """The correlation of a[t] with b[t − τ] for τ from 0 to lags, skipping NaN."""
    x, z = joined(a, lags), joined(b, lags)
    x, z = np.nan_to_num(x - np.nanmean(x)), np.nan_to_num(z - np.nanmean(z))
    sums = correlate(x, z, method="fft")[len(z) - 1 :][: lags + 1]
    return np.asarray(sums / (np.linalg.norm(x) * np.linalg.norm(z) + 1e-200))


def inflation(
    residuals: Sequence[Array], signal: Sequence[Array] | None = None
) -> float:
    """How many of these residuals say as much as one white one about the size of the
    signal; by default, of a constant."""
    count = sum(np.count_nonzero(~np.isnan(e)) for e in residuals)
    lags = min(max(map(len, residuals)) // 4, 5000)
    both = correlation(residuals, residuals, lags)
    if signal is not None:
        both = both * correlation(signal, signal, lags).conj()
    sums = np.cumsum(both.real * (1 - np.arange(lags + 1) / (lags + 1)))
    return float(np.clip(2 * sums.max() - 1, 1, max(count / constants.FEWEST, 1)))


def whiten(x: Array, ar: Array) -> Array:
    """x[t] − Σᵢ ar[i] x[t − 1 − i] along the rows, from t = len(ar). NaN spreads."""
    order = len(ar)
    out = x[order:]
    for lag, a in enumerate(ar, 1):
        out = out - a * x[order - lag : len(x) - lag]
    return out


def whiten_each(runs: Sequence[Array], ar: Array) -> list[Array]:
    """Each experiment whitened, less those that are too short to leave a sample."""
    return [whiten(x, ar) for x in runs if len(x) > len(ar)]


def fit_ar(residuals: Sequence[Array], least: int = 0, most: int = 10) -> Array:
    """Autoregressive coefficients by least squares, of the order that BIC prefers."""
    X = lagged_rows(residuals, least, most)
    R, most = X.conj().T @ X, X.shape[1] - 1
    R += (1e-10 * R[0, 0].real + 1e-200) * np.eye(most + 1)
    fits = [
        np.linalg.solve(R[1 : q + 1, 1 : q + 1], R[1 : q + 1, 0])
        for q in range(most + 1)
    ]
    rss = np.array([(R[0, 0] - R[0, 1 : len(a) + 1] @ a).real for a in fits])
    bic = len(X) * np.log(rss) + np.log(len(X)) * np.arange(most + 1)
    bic[0] -= 2 * constants.LOG_ODDS
    return np.asarray(fits[least + int(np.argmin(bic[least:]))])
