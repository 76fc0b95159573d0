"""Nonlinearities for complex baseband signals, which treat every phase alike.

Tangled from the chapter "Nonlinearities of unknown shape".
Edit book/beyond/shapes.md, not this file.
"""

from dataclasses import dataclass, replace

import numpy as np

from hammerkb.models.bases import Basis
from hammerkb.models.signals import Array, as_count


@dataclass(frozen=True)
class Baseband(Basis):
    """The functions x |x|ᵏ of x = u / scale, for k = 0, …, terms − 1.

    Parameters
    ----------
    terms : int
        The number of functions. One alone is a linear gain.
    scale : float
        The unit of the input. An estimator sets it to the largest |u|.
    """

    terms: int
    scale: float = 1.0

    def __post_init__(self) -> None:
        as_count(self.terms, "The number of terms", 1, 12)

    def __call__(self, u: Array) -> Array:
        x = np.asarray(u) / self.scale
        powers = np.polynomial.polynomial.polyvander(np.abs(x), self.terms - 1)
        return np.asarray(x[:, None] * powers)

    def adapted(self, u: Array) -> "Baseband":
        return replace(self, scale=float(np.abs(u).max()))

    def __str__(self) -> str:
        return "linear" if self.terms == 1 else f"u|u|^k for k < {self.terms}"
