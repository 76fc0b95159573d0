"""Starting values for a fit with an output curve, y = h(x) + e.

Tangled from the chapter "An output curve".
Edit book/practice/output_curve.md, not this file.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.signal import lfilter

from hammerkb.inference.member import Member, variant
from hammerkb.inference.record import Record
from hammerkb.models.bases import Polynomial
from hammerkb.models.signals import Array
from hammerkb.models.splines import GaussianProcess
from hammerkb.priors import constants
from hammerkb.priors.bends import Bends
from hammerkb.priors.curves import Curve


def with_output_curve(member: Member, record: Record) -> Member:
    """The member with an h, regressed from its linear output to the record's y."""
    x = member.fit.output
    some = x[:: len(x) // constants.CHUNK + 1]
    margin = constants.EXACT * record.scale  # a constant x would have no range
    u = np.r_[x.min() - margin, x.max() + margin, some]
    level = constants.CURVE_LEVEL * record.magnitude
    curve = Curve(u, Polynomial(1).adapted(u), GaussianProcess().adapted(u), level)
    fit = replace(member.fit, record=record)
    new = variant(replace(member, fit=fit), sensor=Bends(curve))
    F = curve(x[record.trusted])
    ridge = np.diag(np.arange(F.shape[1]) >= len(curve.mix)) + 1e-9 * np.eye(F.shape[1])
    c = np.linalg.solve(F.T @ F + ridge, F.T @ record.y[record.trusted])
    new.fit.theta[:, new.fit.structure.at("curve")] = c
    return new


def hidden_output(inputs: Sequence[Array], y: Array) -> Array:
    """Of many second-order lags of each input, that whose parabola fits y best."""
    seen = ~np.isnan(y)

    def lagged(u: Array, frequency: float, damping: float, delay: int) -> Array:
        pole = np.exp(frequency * (1j * np.sqrt(1 - damping**2) - damping))
        a = [1, -2 * pole.real, abs(pole) ** 2]
        x = lfilter(np.eye(delay + 1)[-1], a, u - u.mean())
        return np.asarray(x / (x.std() or 1))

    def misfit(x: Array) -> float:
        X = np.vander(x[seen], 3)
        return float(np.var(y[seen] - X @ np.linalg.lstsq(X, y[seen])[0]))

    frequencies = np.geomspace(*constants.BANK_FREQUENCIES)
    bank = product(inputs, frequencies, constants.BANK_DAMPINGS, constants.BANK_DELAYS)
    x = min((lagged(*choice) for choice in bank), key=misfit)
    rising = x[seen] @ (y[seen] - y[seen].mean())
    return np.asarray(np.nanmean(y) + x * np.copysign(np.nanstd(y), rising))
