"""The output of a model in one experiment, and its Jacobian.

Tangled from the chapter "The model as blocks".
Edit book/practice/blocks.md, not this file.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from hammerkb.inference.poles import NO_POLES, Poles, lags
from hammerkb.inference.structure import PathStructure, Structure, chunks
from hammerkb.models.arrays import padded
from hammerkb.models.nonlinearity import Nonlinearity
from hammerkb.models.signals import Array


class Term(NamedTuple):
    """A block of taps, the signal that it acts on, and its share of the output.

    The signals begin at t = −1, with the value that they had in all the past.
    """

    at: slice
    poles: Poles
    drive: Array
    output: Array

    @classmethod
    def of(cls, theta: Array, at: slice, poles: Poles, w: Array) -> "Term":
        """The signal w through the poles, and then through the taps θ[at]."""
        drive = poles.gain * poles.divide(w)
        change = np.convolve(drive - drive[0], theta[at])[: len(w)]
        return cls(at, poles, drive, change + drive[0] * theta[at].sum())


class Filter:
    """B(q) / A(q) from rest, applied to one chunk of rows after another."""

    def __init__(self, b: Array, a: Array):
        self.b = b
        self.a = padded(a, max(len(a), 2))
        self.state = np.zeros((max(len(self.a), len(b)) - 1, 1))

    def __call__(self, rows: Array) -> Array:
        state = self.state * np.ones(rows.shape[1])
        rows, self.state = lfilter(self.b, self.a, rows + 1e-100, axis=0, zi=state)
        return rows


class Response:
    """The linear output x, and the output h(x), of experiment i with unknowns θ."""

    def __init__(self, structure: Structure, theta: Array, i: int):
        self.structure = structure
        self.theta = theta
        self.i = i
        self.length = structure.paths[0].features[i].shape[0]
        self.poles = Poles.of(theta[structure.at("poles")])
        self.terms = [self.term(j, path) for j, path in enumerate(structure.paths)]
        if len(theta[start := structure.at("start")]):
            pulse = np.eye(1, self.length + 1, 1)[0]
            self.terms.append(Term.of(theta, start, self.poles, pulse))
        x = np.sum([term.output[1:] for term in self.terms], axis=0)
        level = theta[structure.at("offset")].sum() + theta[structure.at("level")].sum()
        self.output = self.x = level + (x.cumsum() if structure.integrator else x)
        self.h = None
        if structure.sensor:
            curve = structure.sensor.curve
            span = curve.grid[0], curve.grid[-1]
            self.h = Nonlinearity(curve, theta[structure.at("curve")], span)
            F = (self.h.features(self.x[at], curve=None) for at in chunks(len(x)))
            self.output = np.concatenate([rows @ self.h.c for rows in F])

    def past(self, path: PathStructure) -> Array:
        """The path's functions before the experiment, if it began at rest or steady."""
        return np.asarray(path.first[self.i] * (self.structure.initial != "zero"))

    def term(self, j: int, path: PathStructure) -> Term:
        """Input j through its curve, its least delay, the poles and its taps."""
        structure = self.structure
        c = self.theta[structure.at("curve", j)]
        past = self.past(path) @ c + self.theta[structure.at("past")][j : j + 1].sum()
        before = np.full(path.taps.delays[0] + 1, past)
        w = np.concatenate([before, path.features[self.i] @ c])[: self.length + 1]
        w = w - structure.centres[j] @ c
        poles = self.poles if path.has_poles else NO_POLES
        return Term.of(self.theta, structure.at("taps", j), poles, w)

    def curve_columns(self, j: int) -> Iterator[Array]:
        """Chunks of the derivatives of term j by its c and, last, by its past."""
        path = self.structure.paths[j]
        at, poles, *_ = self.terms[j]
        b = poles.gain * self.theta[at]
        through = Filter(b, poles.a)
        past = np.append(self.past(path), 1)
        settled = (
            (past - np.append(self.structure.centres[j], 0)) * b.sum() / poles.a.sum()
        )
        for rows in chunks(self.length):
            first, last = np.maximum([rows.start, rows.stop], path.taps.delays[0])
            wait = path.taps.delays[0]
            F = path.features[self.i][first - wait : last - wait].toarray()
            change = np.zeros((rows.stop - rows.start, len(past)), F.dtype)
            change[len(change) - len(F) :] = padded(F, len(past)) - past
            yield through(change) + settled

    def jacobian(self) -> Iterator[Array]:
        """The derivatives of the output by θ, a chunk of rows at a time."""
        structure = self.structure
        curves = [self.curve_columns(j) for j in range(len(structure.paths))]
        taps = [(b.at, lags(b.drive, len(self.theta[b.at]))[1:]) for b in self.terms]
        rational = np.sum([b.output * (b.poles is self.poles) for b in self.terms], 0)
        lagged = lags(self.poles.divide(rational), len(self.poles.a))[1:]
        accumulate = Filter(np.ones(1), np.array([1.0, -1.0]))
        for rows in chunks(self.length):
            J = np.zeros((rows.stop - rows.start, structure.size), self.theta.dtype)
            for at, columns in taps:
                J[:, at] = columns[rows]
            for j, columns in enumerate(map(next, curves)):
                J[:, structure.at("curve", j)] = columns[:, :-1]
                J[:, structure.at("past")][:, j : j + 1] = columns[:, -1:]
            tangents = self.poles.tangents(rational[1:][rows], lagged[rows])
            J[:, structure.at("poles")] = tangents
            J = accumulate(J) if structure.integrator else J
            J[:, structure.at("offset")] = J[:, structure.at("level")] = 1
            if self.h:
                J *= (self.h.slopes(self.x[rows]) @ self.h.c)[:, None]
                J[:, structure.at("curve")] = self.h.features(self.x[rows], curve=None)
            yield J
