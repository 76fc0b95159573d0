"""Candidate priors of a block of taps: a kernel, its hyperparameters and a delay.

Tangled from the chapter "Candidate priors".
Edit book/beyond/candidates.md, not this file.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hammerkb.models.arrays import padded
from hammerkb.models.signals import Array
from hammerkb.priors import constants
from hammerkb.priors.candidates import Candidate
from hammerkb.priors.kernel_factor import Kernel
from hammerkb.priors.kernels import envelope

FADING = Kernel(
    lambda eta, n: np.diag(envelope(eta[0], n)), lambda g: [[-2], [0], [2]], "fading"
)


class TapPrior(NamedTuple):
    """A kernel at the hyperparameters η, for the taps from a given lag on."""

    kernel: Kernel
    eta: tuple[float, ...]
    delay: int
    idle: bool = False  # whether all the taps are zero instead


@dataclass(frozen=True)
class Taps:
    """A block that has room for n taps after any one of the delays."""

    kernels: tuple[Kernel, ...]
    n: int
    delays: range = range(1)
    may_idle: bool = False

    @property
    def size(self) -> int:
        return self.n + len(self.delays) - 1

    def candidate(self, prior: TapPrior) -> Candidate:
        """The prior, with a factor of unit norm that is zero before the delay."""
        L = prior.kernel.factor(np.array(prior.eta), self.n)
        L = L / np.linalg.norm(L) * (not prior.idle)
        L[np.abs(L) < 1e-40] = 0  # subnormal products would be very slow
        L = L[:, np.abs(L).max(axis=0) > 1e-9]  # the other columns add nothing to K
        wait = self.delays.index(prior.delay)
        log_odds = constants.LOG_ODDS * prior.idle - np.log(max(prior.delay, 1))
        log_odds -= constants.ETA_ODDS * len(prior.eta)
        return Candidate(prior, padded(L.T, self.size - wait, wait).T, log_odds)

    def suggested(self, b: Array, delay: int) -> list[TapPrior]:
        """The priors that the kernels propose for rough taps b after this delay."""
        g = b[self.delays.index(delay) :][: self.n]
        g = g / np.abs(g).max() if g.any() else envelope(2, self.n)
        return [
            TapPrior(kernel, tuple(eta), delay)
            for kernel in self.kernels
            for eta in (kernel.start(g) if callable(kernel.start) else [kernel.start])
        ]

    def neighbours(self, best: TapPrior, b: Array) -> list[TapPrior]:
        """The priors a step from the best in η or the delay, or at the onset of b."""
        steps = np.eye(len(best.eta)) / 2
        etas = np.clip(best.eta + np.vstack([steps, -steps]), -12, 12)
        onset = self.delays[0] + int(np.argmax(np.abs(b) > np.abs(b).max() / 2))
        delays = best.delay - 1, best.delay, best.delay + 1, min(onset, self.delays[-1])
        moved = [best._replace(delay=delay) for delay in delays if delay in self.delays]
        return moved + [best._replace(eta=tuple(eta)) for eta in etas]

    def candidates(self, b: Array, best: TapPrior | None) -> list[Candidate]:
        """The candidates for taps near b, given the best prior so far if any."""
        priors = self.suggested(b, best.delay if best else self.delays[0])
        if best:
            priors += self.neighbours(best._replace(idle=False), b)
        if self.may_idle:
            priors.append(priors[0]._replace(idle=True))
        return [self.candidate(prior) for prior in dict.fromkeys(priors)]
