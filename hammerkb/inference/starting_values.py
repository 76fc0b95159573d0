"""Where a fit starts: a rough f, poles and delay, from linear regressions.

Tangled from the chapter "Where a fit starts".
Edit book/practice/starts.md, not this file.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag
from scipy.signal import lfilter

from hammerkb.inference.gauss_newton import step
from hammerkb.inference.member import Fit, Member, variant
from hammerkb.inference.noise import correlation, fit_ar, whiten
from hammerkb.inference.poles import lags
from hammerkb.inference.record import Record
from hammerkb.inference.structure import PathStructure, Structure
from hammerkb.models.arrays import padded
from hammerkb.models.signals import Array
from hammerkb.priors import constants
from hammerkb.priors.bends import polynomials


def targets(record: Record, integrator: bool) -> list[Array]:
    """Each output, or an integrator's steps, in standard units and with no gaps."""
    found = []
    for y in record.split(record.y - record.y[record.trusted].mean()):
        seen = np.flatnonzero(~np.isnan(y))
        y = (
            np.interp(np.arange(len(y)), seen, y[seen])
            if len(seen)
            else np.zeros(len(y))
        )
        found.append(np.diff(y, prepend=y[0]) if integrator else y)
    spread = np.concatenate(found).std() or 1.0
    return [y / spread for y in found]


def simple_shapes(path: PathStructure) -> Array:
    """Columns of coefficients: the trend's functions, and three polynomial bends."""
    count = path.curve.mix.shape[1]
    bends = [list(polynomials(path.curve))[2].factor / 2] if path.curve.bends else []
    return np.asarray(block_diag(np.sqrt(count) * np.eye(count), *bends))


def change_of(path: PathStructure, i: int, c: Array) -> Array:
    """The change in f since experiment i began, after the path's least delay."""
    w = path.features[i] @ c
    return padded(w - w[0], len(w), path.taps.delays[0])[: len(w)]


def first_curves(
    paths: Sequence[PathStructure], outputs: Sequence[Array]
) -> list[Array]:
    """Each f, as the leading direction of an over-parameterised ARX model."""
    count = constants.ARX_LAGS
    shapes = {path: simple_shapes(path) for path in paths}
    rows = []
    for i, y in enumerate(outputs):
        inputs = [lags(change_of(p, i, c), count) for p in paths for c in shapes[p].T]
        table = np.hstack([*inputs, lags(y, 3)[:, ::-1]])[min(count, len(y) // 2) :]
        rows.append(table - table.mean(axis=0))
    X, target = np.hsplit(np.vstack(rows), [-1])
    ridge = len(X) * np.r_[np.full(X.shape[1] - 2, constants.ARX_RIDGE), 1e-9, 1e-9]
    taps = np.linalg.solve(X.conj().T @ X + np.diag(ridge), X.conj().T @ target)
    curves = []
    for path, S in shapes.items():
        own, taps = np.split(taps, [S.shape[1] * count])
        c = S @ np.linalg.svd(own.reshape(-1, count))[0][:, 0]
        curves.append(c / np.sqrt(np.vdot(c, path.curve.covariance @ c).real + 1e-12))
    return curves


def prefiltered(a: Array, inputs: Sequence[Array], y: Array) -> Array:
    """Lags of the inputs and of y, all over A, and then y; free of any start."""
    order = len(a) - 1
    signals = np.array([np.eye(1, len(y))[0], y - y[0], *inputs])
    pulse, output, *drives = lfilter([1.0], a, signals + 1e-100)
    start = np.column_stack([lags(np.append(0, pulse), order)[1:], np.ones(len(y))])
    columns = [lags(w, order + constants.ARX_LAGS // 2) for w in drives]
    table = np.column_stack([*columns, lags(output, order + 1)[:, ::-1], y])
    Q = np.linalg.qr(start)[0]
    return np.asarray(table - Q @ (Q.T @ table))


def first_denominator(
    inputs: Sequence[Sequence[Array]], outputs: Sequence[Array], order: int
) -> Array:
    """A stable A: the best of a few of Steiglitz and McBride's iterations."""
    a = np.eye(1, order + 1)[0]
    slowest = np.exp(-1 / (constants.SLOW * max(map(len, outputs))))
    tried = []
    for _ in range(constants.PREFILTERS):
        tables = [prefiltered(a, *pair) for pair in zip(inputs, outputs, strict=True)]
        X, Y = np.hsplit(np.vstack(tables), [-order - 2])
        gram = X.T @ X
        gram += np.diag(1e-10 * gram.diagonal() + 1e-100)
        Y = Y - X @ np.linalg.solve(gram, X.T @ Y)
        tried.append((Y[:, -1] @ Y[:, -1], a))
        roots = np.roots(
            np.append(1, -np.linalg.lstsq(Y[:, :order], Y[:, -2])[0][::-1])
        )
        radius = np.minimum(np.abs(roots), 1 / (np.abs(roots) + 1e-12))
        a = np.poly(np.minimum(radius, slowest) * np.exp(1j * np.angle(roots))).real
    return np.asarray(min(tried[1:], key=lambda pair: pair[0])[1])


def step_down(a: Array) -> Array:
    """The η for which a stable A has the reflection coefficients tanh(η)."""
    eta = []
    while len(a) > 1:
        k = np.clip(a[-1], -0.9995, 0.9995)
        a = ((a - k * a[::-1]) / (1 - k**2))[:-1]
        eta.append(np.arctanh(k))
    return np.array(eta[::-1])


def first_theta(structure: Structure, record: Record) -> Array:
    """Rough curves and poles. The first step finds the taps, which are linear."""
    outputs = targets(record, structure.integrator)
    curves = first_curves(structure.paths, outputs)
    theta = np.zeros((len(outputs), structure.size), np.result_type(*curves))
    theta[:, structure.at("offset")] = record.y[record.trusted].mean()
    theta[:, structure.at("trend", 0).start :] = np.concatenate(curves)
    if structure.order:
        pairs = list(zip(structure.paths, curves, strict=True))
        inputs = [[change_of(p, i, c) for p, c in pairs] for i in range(len(outputs))]
        a = first_denominator(inputs, outputs, structure.order)
        theta[:, structure.at("poles")] = step_down(a)
    return theta


def detrended(record: Record) -> Record:
    """The record less the straight line through each experiment's first and last y."""
    experiments = []
    for e, y in zip(record.experiments, record.split(record.y), strict=True):
        seen = np.flatnonzero(~np.isnan(y))
        slope = np.diff(y[seen]).sum() / max(np.diff(seen).sum(), 1)
        experiments.append(replace(e, y=e.y - slope * np.arange(len(y))))
    return replace(record, experiments=tuple(experiments))


def first_member(structure: Structure, record: Record) -> Member:
    """The starting values, after a few steps with an offset and broad taps.

    While the residuals are large, the evidence would shrink a weak path to nothing,
    and the taps would have to make up the level of y, or an integrator's drift.
    """
    loose = replace(structure, offset=True)
    level = detrended(record) if structure.integrator else record
    member = Member(Fit(loose, level, first_theta(loose, level)))
    for _ in range(constants.WARM_UP if structure.order or not structure.offset else 0):
        member = step(member, kinds=("start", "past", "bends"))
    member = replace(member, fit=replace(member.fit, record=record))
    member = variant(member, offset=structure.offset)
    return variant(step(member, kinds=())) if structure.integrator else member


def correlation_peak(path: PathStructure, record: Record, j: int) -> int:
    """The likeliest lag at which the innovations of y follow those of input j."""

    def innovations(signals: Sequence[Array], like: Sequence[Array]) -> list[Array]:
        mean = np.nanmean(np.concatenate(like))
        ar = fit_ar([x - mean for x in like], most=constants.NOISE_POLES)
        return [whiten(np.append(np.full(len(ar), np.nan), x), ar) for x in signals]

    y = innovations(record.split(record.y), record.split(record.y))
    u = record.inputs(j)
    count = record.horizon // 2
    explained = sum(
        np.abs(correlation(y, innovations([F @ c for F in path.features], u), count))
        ** 2
        for c in simple_shapes(path).T
        if np.vdot(c, path.curve.covariance @ c).real > 1e-6
    )
    log_prior = -constants.LOG_ODDS * np.log(np.maximum(np.arange(count + 1), 1))
    return int(np.argmax(record.trusted.sum() * explained / 2 + log_prior))
