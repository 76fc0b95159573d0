"""All that the evidence needs to know about a record, gathered in one pass.

Tangled from the chapter "One pass over the data".
Edit book/beyond/one_pass.md, not this file.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from hammerkb.models.signals import Array


def along_diagonals(D: Array) -> Array:
    """Running sums down each diagonal: S[k, l] = D[k, l] + S[k − 1, l − 1]."""
    S = D.copy()
    for above, row in zip(S[:-1, :-1], S[1:, 1:], strict=True):
        row += above
    return S


def lag_by_lag(rows: Array, c: Array, other: Array) -> Array:
    """Σ conj(R c) (R other)ᵀ over the matrices R of a stack."""
    return np.asarray(np.dot((rows @ c).conj().T, rows @ other))


def weighted(rows: Array, weights: Array, right: Array) -> Array:
    """Σ Rᴴ weights R right, over the matrices R of a stack."""
    mixed = (rows @ right).transpose(2, 0, 1) @ weights.T
    flat = rows.reshape(-1, rows.shape[2])
    return np.asarray(mixed.reshape(len(mixed), -1) @ flat.conj()).T


def compress(rows: Array) -> Array:
    """A stack with the same sums of products, and a length that is bounded."""
    count, n, p = rows.shape
    if count <= 2 * n * p:
        return rows
    triangle = np.linalg.qr(rows.reshape(count, n * p), mode="r")
    return np.asarray(triangle).reshape(n * p, n, p)


@dataclass(frozen=True, eq=False)
class SufficientStatistics:
    """Sums over the measured rows t, for n taps and p basis functions."""

    lagged: Array  # [τ, i, j]: Σ conj(F[t, i]) F[t − τ, j]
    heads: Array  # [segment, k, i]: the n − 1 rows of F before each, newest first
    tails: Array  # [segment, k, i]: the last n − 1 rows of F in each, newest first
    cross: Array  # [k, i]: Σ conj(F[t − k, i]) y[t]
    energy: float  # yᴴ y
    count: int

    def __add__(self, other: "SufficientStatistics") -> "SufficientStatistics":
        """The statistics of both records together."""
        tails = self.tails
        heads = other.heads
        if len(tails) and len(heads) and np.array_equal(tails[-1], heads[0]):
            # One segment continues the other, so these two ends cancel.
            tails = tails[:-1]
            heads = heads[1:]
        return SufficientStatistics(
            self.lagged + other.lagged,
            compress(np.concatenate([self.heads, heads])),
            compress(np.concatenate([tails, other.tails])),
            self.cross + other.cross,
            self.energy + other.energy,
            self.count + other.count,
        )

    def gram(self, c: Array, other: Array | None = None) -> Array:
        """Wᴴ W for W = Tₙ(F c); or Wᴴ V for V = Tₙ(F other)."""
        n = len(self.lagged)
        d = c if other is None else other
        D = np.empty((n, n), np.result_type(self.lagged, c, d))
        D[0] = self.lagged @ d @ c.conj()
        D[:, 0] = (self.lagged @ c @ d.conj()).conj()
        D[1:, 1:] = lag_by_lag(self.heads, c, d) - lag_by_lag(self.tails, c, d)
        return along_diagonals(D)

    def normal(self, M: Array, c: Array | None = None) -> Array:
        """The matrix A of equation (19) for M = E[g gᴴ]; or the product A c."""
        n, p, _ = self.lagged.shape
        right = np.eye(p) if c is None else c[:, None]
        B = along_diagonals(M.conj()[::-1, ::-1])[::-1, ::-1].copy()  # M is Hermitian
        half = (B[0] @ self.lagged.reshape(n, -1)).reshape(p, p)
        A = (half + half.conj().T - B[0, 0] * self.lagged[0]) @ right
        A = A + weighted(self.heads, B[1:, 1:], right)
        A = A - weighted(self.tails, B[1:, 1:], right)
        return np.asarray(A if c is None else A[:, 0])


def lagged_products(X: Array, F: Array) -> Array:
    """Σₜ X[t]ᴴ F[t − τ] for τ < n, where F starts n − 1 rows earlier than X."""
    n = len(F) - len(X) + 1
    real = not (np.iscomplexobj(X) or np.iscomplexobj(F))
    forward: Callable[..., Array] = fft.rfft if real else fft.fft
    backward: Callable[..., Array] = fft.irfft if real else fft.ifft
    size = fft.next_fast_len(min(len(F), max(4 * n, 512)), real=True)
    step = size - n + 1
    padding = ((0, 0), (0, -len(X) % step))
    pieces = np.pad(X.T, padding).reshape(X.shape[1], -1, step)
    windows = sliding_window_view(np.pad(F.T, padding), size, axis=1)[:, ::step]
    left = forward(pieces.T, size, axis=0).conj().transpose(0, 2, 1)
    spectra = left @ forward(windows.T, axis=0)
    return np.array(backward(spectra, size, axis=0)[n - 1 :: -1])


def sufficient_statistics(F: Array, y: Array) -> SufficientStatistics:
    """The statistics of the outputs that are not NaN. F starts n − 1 rows earlier."""
    n = len(F) - len(y) + 1
    measured = ~np.isnan(y)
    X = np.vstack([F[n - 1 :].T, y]).T
    X[~measured] = 0
    products = lagged_products(X, F)
    # Segments start and stop, in turn, wherever `measured` changes.
    ends = np.flatnonzero(np.diff(measured, prepend=False, append=False))
    before = ends[:, None] + np.arange(n - 2, -1, -1)
    return SufficientStatistics(
        lagged=products[:, :-1].copy(),
        heads=compress(F[before[0::2]]),
        tails=compress(F[before[1::2]]),
        cross=products[:, -1].conj().copy(),
        energy=float(np.vdot(X[:, -1], X[:, -1]).real),
        count=int(measured.sum()),
    )
