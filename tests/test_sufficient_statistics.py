"""The statistics give the products of the dense W, whatever the record looks like."""

from functools import reduce
from operator import add

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hammerkb.paper.sufficient_statistics import (
    along_diagonals,
    lagged_products,
    sufficient_statistics,
)
from hammerkb.paper.toeplitz import toeplitz

seeds, kinds = st.integers(0, 10**6), st.sampled_from([float, complex])
taps, widths, lengths = st.integers(1, 12), st.integers(1, 4), st.integers(1, 700)


def noise(rng, kind, *shape):
    real = rng.normal(size=shape)
    return real + 1j * rng.normal(size=shape) if kind is complex else real


def dense(F, y, c):
    """The measured rows of W and y, where F starts n − 1 rows before y."""
    n, kept = len(F) - len(y) + 1, ~np.isnan(y)
    return toeplitz(F @ c, n)[n - 1 :][kept], y[kept]


def assert_describes(statistics, records, rng, kind):
    n, p, _ = statistics.lagged.shape
    c, d, root = noise(rng, kind, p), noise(rng, kind, p), noise(rng, kind, n, n)
    M = root @ root.conj().T
    W, V = (np.vstack([dense(*record, x)[0] for record in records]) for x in (c, d))
    y = np.concatenate([dense(*record, c)[1] for record in records])

    assert statistics.count == len(y)
    assert np.allclose(statistics.energy, np.vdot(y, y))
    assert np.allclose(statistics.cross @ c.conj(), W.conj().T @ y)
    assert np.allclose(statistics.gram(c), W.conj().T @ W)
    assert np.allclose(statistics.gram(c, d), W.conj().T @ V)
    assert np.isclose(
        np.vdot(c, statistics.normal(M) @ d), np.trace(W.conj().T @ V @ M)
    )
    assert np.allclose(statistics.normal(M, d), statistics.normal(M) @ d)


@given(seeds, kinds, taps)
def test_running_sums_follow_the_diagonals(seed, kind, n):
    D = noise(np.random.default_rng(seed), kind, n, n)
    S = along_diagonals(D)
    for offset in range(1 - n, n):
        assert np.allclose(S.diagonal(offset), D.diagonal(offset).cumsum())


@given(seeds, kinds, kinds, st.integers(1, 200), st.integers(1, 2000))
def test_lagged_products_match_their_definition(seed, left, right, n, N):
    rng = np.random.default_rng(seed)
    X, F = noise(rng, left, N, 2), noise(rng, right, N + n - 1, 3)
    expected = [X.conj().T @ F[n - 1 - lag :][:N] for lag in range(n)]
    assert np.allclose(lagged_products(X, F), expected)


@given(seeds, kinds, taps, widths, lengths, st.sampled_from([0, 0.02, 0.5, 1]))
def test_one_record_with_any_share_of_gaps(seed, kind, n, p, N, missing):
    rng = np.random.default_rng(seed)
    F, y = noise(rng, kind, N + n - 1, p), noise(rng, kind, N)
    y[rng.uniform(size=N) < missing] = np.nan
    before = F.copy(), y.copy()
    statistics = sufficient_statistics(F, y)
    assert_describes(statistics, [(F, y)], rng, kind)
    assert len(statistics.heads) <= max(2 * (n - 1) * p, 1)
    assert np.array_equal(F, before[0]) and np.array_equal(y, before[1], equal_nan=True)


@given(seeds, kinds, taps, widths, st.lists(st.integers(1, 40), min_size=2, max_size=9))
def test_experiments_add(seed, kind, n, p, sizes):
    rng = np.random.default_rng(seed)
    records = [(noise(rng, kind, N + n - 1, p), noise(rng, kind, N)) for N in sizes]
    total = reduce(add, (sufficient_statistics(*record) for record in records))
    assert_describes(total, records, rng, kind)


@given(seeds, kinds, taps, widths, st.integers(1, 60))
def test_blocks_join_into_one_run(seed, kind, n, p, block):
    rng = np.random.default_rng(seed)
    F, y = noise(rng, kind, 100 + n - 1, p), noise(rng, kind, 100)
    parts = [
        sufficient_statistics(F[t : t + block + n - 1], y[t : t + block])
        for t in range(0, 100, block)
    ]
    total = reduce(add, parts)
    assert_describes(total, [(F, y)], rng, kind)
    assert len(total.heads) <= 1 and len(total.tails) <= 1
