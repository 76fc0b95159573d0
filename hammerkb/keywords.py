"""The keywords of identify, checked."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from hammerkb.models.bases import (
    Basis,
    BasisLike,
    as_basis,
    orthonormaliser,
    require_identifiable,
)
from hammerkb.models.channels import concerning
from hammerkb.models.experiments import Experiment, masked, measured, typical_inputs
from hammerkb.models.signals import Array, as_count
from hammerkb.models.splines import GaussianProcess, Spline, WithJump
from hammerkb.priors.kernel_factor import Kernel
from hammerkb.priors.kernel_keyword import KernelLike, as_kernels
from hammerkb.priors.kernels import DC

MOST_TAPS = 3000
MOST_FUNCTIONS = 100
FEWEST_OUTPUTS = 3


def require_choice(name: str, value: object, choices: Sequence[object]) -> None:
    if value is not None and not (np.isscalar(value) and value in choices):
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {listed} or None, not {value!r}.")


def as_sample_time(dt: float | None) -> float:
    if dt is not None and not (isinstance(dt, Real) and 0 < dt < np.inf):
        raise ValueError(f"dt must be a positive number of seconds, not {dt!r}.")
    return 1.0 if dt is None else float(dt)


def for_each_input(name: str, setting: Any, count: int) -> list[Any]:
    """A setting that was given once, or as a list with an entry for each input."""
    if name in ("n", "delay") and np.ndim(setting) == 1:
        setting = list(setting)
    listed = isinstance(setting, list | tuple)
    if listed and name == "basis":  # a list of plain functions is one basis
        listed = count > 1 and all(
            isinstance(b, Basis) or not callable(b) for b in setting
        )
    if listed and len(setting) != count:
        raise ValueError(
            f"{name} must be one setting, or a list with one for each of the {count} "
            f"inputs. It has {len(setting)}."
        )
    return list(setting) if listed else [setting] * count


def constant_in(basis: Basis, u: Array) -> Array:
    """The coefficients that make f = 1; or none, if the basis cannot."""
    if isinstance(basis, Spline | WithJump):  # pieces may lie between the levels of u
        u = np.linspace(u.min(), u.max(), 513)
    F = basis(u)
    S = orthonormaliser(F)
    c = S @ (F @ S).conj().sum(axis=0)
    return c if np.allclose(F @ c, 1, rtol=0, atol=1e-7) else np.zeros(0)


def checked_basis(basis: BasisLike, u: Array, count: int) -> Basis:
    """The user's basis, adapted to typical inputs u, for so many measured outputs."""
    adapted = as_basis(basis).adapted(u)
    if isinstance(adapted, GaussianProcess):
        return adapted
    p = adapted(u[:1]).shape[1]
    if p > min(MOST_FUNCTIONS, count - 2):
        raise ValueError(
            f"The basis has {p} functions. The limit is {MOST_FUNCTIONS}, and two "
            f"fewer than the {count} measured outputs. Use fewer, or basis=None."
        )
    require_identifiable(adapted, u)
    return adapted


@dataclass(frozen=True, eq=False)
class PathKeywords:
    """What the user said of one path, with None for what is left open."""

    u: Array  # typical values of its input
    n: int | None
    delay: int | None
    basis: Basis | None
    own_length: bool  # whether the user gave n itself, and not a kernel's matrix
    kernels: tuple[Kernel, ...]  # for a g with no poles; none if it must have poles
    poles: bool  # whether g may have poles

    @classmethod
    def checked(
        cls,
        experiments: Sequence[Experiment],
        column: int,
        n: int | None,
        delay: int | None,
        basis: BasisLike | None,
        kernel: KernelLike | None,
    ) -> "PathKeywords":
        u = typical_inputs(experiments, column=column)
        longest = max(len(e.y) for e in experiments)
        own_length = n is not None and not isinstance(kernel, np.ndarray)
        if n is None and isinstance(kernel, np.ndarray):
            rows = len(np.atleast_1d(kernel))
            n = as_count(rows, "The rows of the kernel's factor", 1, MOST_TAPS)
        n = None if n is None else as_count(n, "n", 1, MOST_TAPS)
        if delay is not None:
            delay = as_count(delay, "delay", 0, max(longest - 2, 0))
        resonant = isinstance(kernel, str) and kernel == "resonant"
        real = not any(np.iscomplexobj(s) for e in experiments for s in (e.u, e.y))
        poles = n is None and (kernel is None or resonant) and real
        kernels = ((DC,) if kernel is None else ()) if poles else as_kernels(kernel)
        count = measured(experiments)
        adapted = None if basis is None else checked_basis(basis, u, count)
        return cls(u, n, delay, adapted, own_length, kernels, poles)

    @property
    def has_constant(self) -> bool:
        """Whether f may hold a constant."""
        if self.basis is None:
            return not np.iscomplexobj(self.u)
        return len(constant_in(self.basis, self.u)) > 0

    @property
    def open_length(self) -> bool:
        """Whether the data are to choose the number of taps of a g with no poles."""
        return self.n is None and not self.poles


@dataclass(frozen=True)
class Keywords:
    """What the user said of one output's model, with None for what is left open."""

    initial: str | None = None
    offset: bool | None = None
    noise: str | None = None
    integrator: bool | None = None
    output_curve: bool = False
    tick: Callable[[], object] = lambda: None  # told of each step of the work
    paths: tuple[PathKeywords, ...] = ()

    def __post_init__(self) -> None:
        require_choice("initial", self.initial, ["zero", "steady", "unknown"])
        require_choice("offset", self.offset, [True, False])
        require_choice("noise", self.noise, ["white", "ar", "student"])
        require_choice("integrator", self.integrator, [True, False])
        require_choice("output_curve", self.output_curve, [True, False])

    def with_paths(
        self,
        experiments: Sequence[Experiment],
        names: Sequence[str],
        settings: Sequence[dict[str, Any]],
    ) -> "Keywords":
        """These keywords and each named input's own, checked against the record."""
        signals = (signal for e in experiments for signal in (e.u, e.y))
        if self.output_curve and any(map(np.iscomplexobj, signals)):
            raise ValueError("output_curve=True is for real signals, not complex ones.")
        paths = []
        for j, own in enumerate(settings):
            with concerning(f"Input {names[j]}", len(settings) > 1):
                paths.append(PathKeywords.checked(experiments, j, **own))
        return replace(self, paths=tuple(paths))

    def usable(self, experiments: tuple[Experiment, ...]) -> tuple[Experiment, ...]:
        """Without the outputs that a gap in u reaches through a given n and delay."""
        for j, path in enumerate(self.paths):
            if path.n is not None and path.delay is not None:
                experiments = masked(experiments, path.delay, path.n, j)
        if (count := measured(experiments)) < FEWEST_OUTPUTS:
            raise ValueError(
                f"Only {count} outputs can be used, which is too few. Record more, or "
                "fill in the gaps of u."
            )
        return experiments

    @property
    def fixed_n(self) -> list[bool]:
        return [path.own_length for path in self.paths]

    def allows_order(self, order: int) -> bool:
        """Whether a model may have this number of poles."""
        if order:
            return any(path.poles for path in self.paths)
        return all(path.kernels for path in self.paths)

    def needs_offset(self, integrator: bool) -> bool:
        """Whether the fit has an offset: the model's own, or one that f takes over.

        After a settled start, a constant in f does what an offset does. It is fitted as
        an offset, which is far better conditioned.
        """
        if self.offset is None or self.offset:
            return True
        return (
            self.initial != "zero"
            and not integrator
            and all(p.has_constant for p in self.paths)
        )

    @property
    def may_rest(self) -> bool:
        """Whether the data are to say if the record began at rest, with no offset."""
        unsaid = self.initial is None or (
            self.initial == "zero" and self.offset is None
        )
        return unsaid and self.noise != "ar"

    @property
    def are_the_papers(self) -> bool:
        """Whether all is given as in the paper, with any one kernel and any delay."""
        first, *others = self.paths
        fixed_basis = first.basis and not isinstance(first.basis, GaussianProcess)
        given = first.n and first.delay is not None and len(first.kernels) == 1
        plain = self.offset is not None and not (
            self.offset or self.integrator or self.output_curve
        )
        at_rest_in_white_noise = (self.initial, self.noise) == ("zero", "white")
        return bool(
            fixed_basis and given and plain and at_rest_in_white_noise and not others
        )
