"""A static curve in a basis: the input nonlinearity f, or the output curve h."""

import warnings
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hammerkb.models.bases import Basis, Functions
from hammerkb.models.inversion import RIPPLE, Branch, branch_at, first_crossing
from hammerkb.models.signals import Array, IdentificationWarning, as_numbers
from hammerkb.models.splines import WithJump


class Frozen:
    """Makes the arrays of a frozen dataclass read-only, after unpickling too."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                object.__setattr__(self, name, value := value.copy())
                value.flags.writeable = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()


@dataclass(frozen=True, eq=False)
class Nonlinearity(Frozen):
    """f(u) = Σᵢ cᵢ φᵢ(u), continued as a straight line beyond the training range.

    ``span`` is that range: of u or, if ``radial``, of the magnitude of a complex u.
    The line starts 2 % of the span beyond each end.
    """

    basis: Basis
    c: Array
    span: tuple[float, float]
    radial: bool = False

    def features(self, u: Array, *, curve: str | None = "f") -> Array:
        """F(u) for a vector u, continued beyond the span. NaN gives a row of NaN.

        A warning about the span calls this function by the name ``curve``. With None
        there is no warning.
        """
        if np.iscomplexobj(u) and not self.radial:
            raise ValueError("u is complex, but the model was fitted to a real input.")
        (low, high), missing = self.span, np.isnan(u)
        u = np.where(missing, high, u)
        level = np.abs(u) if self.radial else u
        beyond = level - np.clip(level, 0.0 if self.radial else low, high)
        if curve and np.any(np.abs(beyond) > 0.05 * (high - low)):
            warnings.warn(
                f"The input reaches {level[np.argmax(np.abs(beyond))]:.4g}, outside "
                f"the training range {low:.4g} to {high:.4g}, where {curve} is a "
                "guess.",
                IdentificationWarning,
                stacklevel=3,
            )
        # Fresh samples often fall just outside the span, where the basis still holds.
        low, high = low - 0.02 * (high - low), high + 0.02 * (high - low)
        beyond = level - np.clip(level, 0.0 if self.radial else low, high)
        if isinstance(self.basis, Functions):  # the user's formula holds everywhere
            beyond = np.zeros(len(u))
        out = beyond != 0
        outward = np.sign(u[out] if self.radial else beyond[out])
        u[out] = outward * high if self.radial else np.clip(u[out], low, high)
        F = self.basis(u)
        if out.any():
            step = 0.1 * ((high - low) or high)
            slope = (F[out] - self.basis(u[out] - step * outward)) / step
            F[out] += np.abs(beyond[out, None]) * slope
        F[missing] = np.nan
        return F

    def __call__(self, u: ArrayLike) -> Array:
        u = as_numbers(u, "u")
        return np.asarray(self.features(u.ravel()) @ self.c).reshape(u.shape)[()]

    def slopes(self, u: Array, direction: complex = 1.0) -> Array:
        """dF/du, along ``direction`` if u is complex. A corner has its mean slope."""
        step = 1e-6 * ((self.span[1] - self.span[0]) or abs(self.span[1]) or 1.0)
        above, below = (
            self.features(u + s * direction, curve=None) for s in (step, -step)
        )
        return np.asarray((above - below) / (2 * step))

    def grid(self, count: int) -> Array:
        """Even steps over the span, with the corners and both sides of a jump."""
        low, high = 0.0 if self.radial else self.span[0], self.span[1]
        basis, marks = self.basis, []
        if isinstance(basis, WithJump):
            basis, marks = basis.smooth, [-1e-12 * high, 0.0, 1e-12 * high]
        u = np.r_[np.linspace(low, high, count), marks, getattr(basis, "knots", ())]
        return np.unique(u[(low <= u) & (u <= high)])

    def inverse(self, w: ArrayLike, *, near: float | None = None) -> Array:
        """The input u, within the training range, for which f(u) = w.

        We walk from ``near`` in the direction in which f moves towards w, and stop
        at the first input that gives w. So a dead zone or a plateau is entered no
        further than need be, and f slopes the same way at every answer. A value
        within a jump gives the place of the jump. A reversal of under 5 % of the
        range of f counts as a ripple, and not as a branch.

        Parameters
        ----------
        w : array_like
            The wanted values. NaN gives NaN. One that cannot be reached gives the
            input that comes closest, and a warning.
        near : float, optional
            An input on the wanted branch of f; its magnitude, if u is complex. The
            default is the middle of the range, with a warning if f turns back.

        Returns
        -------
        ndarray
            The inputs, in the shape of ``w``.
        """
        w = as_numbers(w, "w")
        if np.iscomplexobj(w) and not self.radial:
            raise ValueError("w is complex, but f was fitted to a real input.")
        branch = _branch(self, None if near is None else self._checked(near))
        known = ~np.isnan(w)
        wanted = np.abs(w[known]) if self.radial else w[known]
        _warn_of_limits(branch, wanted, chosen=near is not None)
        found = first_crossing(self._real_curve, branch, wanted)
        if self.radial:
            found = found * np.exp(1j * (np.angle(w[known]) - np.angle(self(found))))
        u = np.full(w.shape, np.nan, found.dtype)
        u[known] = found
        return u[()]

    def _real_curve(self, u: Array) -> Array:
        return np.abs(self(u)) if self.radial else self(u)

    def _checked(self, near: object) -> float:
        low, high = 0.0 if self.radial else self.span[0], self.span[1]
        if not (isinstance(near, Real) and low <= float(near) <= high):
            raise ValueError(
                f"near must be one number in the training range, {low:.4g} to "
                f"{high:.4g}, not {near!r}."
            )
        return float(near)


def span_of(x: Array) -> tuple[float, float]:
    """The range of x, or of its magnitude if it is complex."""
    level = np.abs(x) if np.iscomplexobj(x) else x
    return float(np.nanmin(level)), float(np.nanmax(level))


@lru_cache(maxsize=16)  # a control loop asks for the same branch at every sample
def _branch(f: Nonlinearity, near: float | None) -> Branch:
    u = f.grid(4097)
    near = (u[0] + u[-1]) / 2 if near is None else near
    u = np.union1d(u, [near])
    w = f(u)
    if f.radial:
        turned = f(u * np.exp(1j)) - w * np.exp(1j)
        if np.abs(turned).max() > 1e-9 * np.abs(w).max():
            raise ValueError(
                "A complex f has an inverse only if it treats every phase alike. Fit "
                "it with the basis Baseband."
            )
        w = np.abs(w)
    if np.iscomplexobj(w):
        raise ValueError("f is complex and its input real, so it has no inverse.")
    if np.ptp(w) <= 1e-12 * np.abs(w).max():
        raise ValueError(f"f is constant (always {w[0]:.4g}), so it has no inverse.")
    return branch_at(u, w, int(np.searchsorted(u, near)))


def _warn_of_limits(branch: Branch, wanted: Array, chosen: bool) -> None:
    envelope, size = branch.envelope, np.ptp(branch.w)
    messages = []
    if not chosen and np.abs(envelope - branch.w).max() > RIPPLE * size:
        messages.append(
            "f is not monotone, so several inputs can give the same value. The inverse "
            f"keeps to where f {'rises' if branch.sign > 0 else 'falls'}, as it does "
            f"at {branch.u[branch.home]:.4g}. Choose the branch with near=."
        )
    low, high = np.sort(branch.sign * envelope[[0, -1]])
    # A smooth peak lies between two points of the table, and a little above them.
    if np.any((wanted < low - 1e-6 * size) | (wanted > high + 1e-6 * size)):
        messages.append(
            f"On this branch f reaches only from {low:.4g} to {high:.4g}. For values "
            "beyond that, the inverse gives the input that comes closest."
        )
    for message in messages:
        warnings.warn(message, IdentificationWarning, stacklevel=3)
