"""Step several members together until those that matter have converged.

Tangled from the chapter "Reweighting until the fit settles".
Edit book/practice/reweighting.md, not this file.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from hammerkb.inference.gauss_newton import step
from hammerkb.inference.member import Member
from hammerkb.inference.record import Record
from hammerkb.inference.row_weights import inflation_of, screened
from hammerkb.keywords import Keywords
from hammerkb.models.signals import Array
from hammerkb.priors import constants


@dataclass(frozen=True)
class Ensemble:
    """Members that are fitted to the same readings, with the same tempering."""

    members: Sequence[Member]
    inflation: float = 1.0  # this many readings count as one
    weight: float = 1.0  # of all these members together, in the average

    @property
    def deficits(self) -> Array:
        """How far each member's log posterior probability is below the greatest."""
        scores = [
            m.log_evidence(self.inflation)
            - constants.INTEGRATOR_ODDS * m.fit.structure.integrator
            for m in self.members
        ]
        return np.asarray(max(scores) - np.array(scores))

    @property
    def leader(self) -> Member:
        return self.members[int(self.deficits.argmin())]

    @property
    def shares(self) -> Array:
        """The weight of each member in the average."""
        return np.asarray(self.weight * softmax(-self.deficits / constants.TEMPERATURE))

    @property
    def active(self) -> Array:
        """Whether each member is still moving, and fast enough to catch up."""
        gains = np.array(
            [max(m.gains[0] * constants.MEMORY, m.gains[-1]) for m in self.members]
        )
        behind = np.maximum(self.deficits - constants.PATIENCE * gains, 0)
        return np.asarray(
            gains * np.exp(-behind / constants.TEMPERATURE) > constants.TOLERANCE
        )


def reopened(member: Member, record: Record) -> Member:
    """The member with the row weights of this record, which call for another step."""
    fit = (
        member.fit
        if record is member.fit.record
        else replace(member.fit, record=record)
    )
    return replace(member, fit=fit, gains=(0, max(*member.gains, 1)))


def converged(ensemble: Ensemble, keywords: Keywords) -> Ensemble:
    """Step the members, under the row weights of the one with the least errors."""
    tried = set()
    for _ in range(constants.STEPS):
        keywords.tick()
        inflation = ensemble.inflation
        pairs = zip(ensemble.members, ensemble.active, strict=True)
        members = [step(m, inflation) if active else m for m, active in pairs]
        ensemble = Ensemble(members, inflation)
        closest = max((m.fit for m in members), key=lambda fit: fit.log_likelihood)
        record = closest.record
        inflation = inflation_of(closest)
        if abs(np.log(inflation / ensemble.inflation)) < constants.SETTLED:
            if ensemble.active.any():
                continue
            tried.add(record.trusted.tobytes())
            record = screened(closest, rails=not keywords.output_curve)
            if record.trusted.tobytes() in tried:
                break
        ensemble = Ensemble([reopened(m, record) for m in members], inflation)
    return ensemble
