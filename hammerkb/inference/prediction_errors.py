"""Box-Jenkins prediction errors, and their normal equations.

Tangled from the chapter "Coloured residuals".
Edit book/practice/colour.md, not this file.
"""

import numpy as np
from scipy.signal import lfilter

from hammerkb.inference.poles import lags
from hammerkb.inference.record import Record
from hammerkb.inference.response import Filter, Response
from hammerkb.inference.structure import Structure, chunks
from hammerkb.models.arrays import padded
from hammerkb.models.signals import Array
from hammerkb.priors.kernels import denominator


class PredictionErrors:
    """e = (D(q) (y − ŷ) − state) / C(q), over the trusted readings of experiment i.

    With no noise filter C = D = 1, and these are the output errors.
    """

    def __init__(self, structure: Structure, theta: Array, record: Record, i: int):
        self.response = Response(structure, theta, i)
        self.trusted = record.trusted[record.rows[i]]
        self.residuals = (record.experiments[i].y - self.response.output)[self.trusted]
        eta = theta[structure.at("noise")].real
        self.c, self.c_slopes = denominator(eta[:1])
        self.d, self.d_slopes = denominator(eta[1:])
        self.e = self.residuals
        self.filtered = len(eta) > 0 and len(self.e) > 0
        if self.filtered:
            state = padded(theta[structure.at("state")], len(self.e))
            self.e = lfilter(self.d, self.c, self.e) - lfilter([1.0], self.c, state)

    def lagged(self, x: Array, count: int) -> Array:
        """The lags of x / C, from rest."""
        return lags(lfilter([1.0], self.c, np.append(0, x) + 1e-100), count)[1:]

    def normal_equations(self, weights: Array) -> Array:
        """[Jᴴ W J, Jᴴ W e], for J = −∂e/∂θ and these weights on the diagonal of W."""
        structure = self.response.structure
        total = np.zeros((structure.size, structure.size + 1), self.e.dtype)
        whiten = Filter(self.d, self.c)
        if self.filtered:
            by_state = self.lagged(np.eye(1, len(self.e))[0], structure.noise_order)
            by_c = self.lagged(self.e, len(self.c)) @ self.c_slopes
            by_d = -self.lagged(self.residuals, len(self.d)) @ self.d_slopes
        rows = slice(0, 0)
        jacobian = self.response.jacobian()
        for at, J in zip(chunks(len(self.trusted)), jacobian, strict=True):
            J = J[self.trusted[at]]
            rows = slice(rows.stop, rows.stop + len(J))
            if self.filtered and len(J):
                J = whiten(J)
                J[:, structure.at("state")] = by_state[rows]
                J[:, structure.at("noise")] = np.hstack([by_c[rows], by_d[rows]])
            root = np.sqrt(weights[rows])
            J *= root[:, None]
            total += np.column_stack(
                [J.conj().T @ J, J.conj().T @ (root * self.e[rows])]
            )
        return total
