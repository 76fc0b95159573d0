"""Could an input have revealed the plant? It needs levels, and frequencies.

Tangled from the chapter "Checking a model and planning an experiment".
Edit book/practice/checking.md, not this file.
"""

from collections.abc import Sequence

import numpy as np

from hammerkb.models.experiments import Experiment, typical_inputs
from hammerkb.paper.sufficient_statistics import sufficient_statistics


def count_levels(experiments: Sequence[Experiment]) -> int:
    """How many levels the input takes, if those within 5 % of its range are one."""
    u = typical_inputs(experiments)
    left = np.sort(np.abs(u) if np.iscomplexobj(u) else u)
    width, levels = 0.05 * (left[-1] if np.iscomplexobj(u) else np.ptp(left)), 0
    while len(left):
        left, levels = left[left > left[0] + width], levels + 1
    return levels


def count_moves(experiments: Sequence[Experiment]) -> int:
    """How often the input moves by about a tenth of its range, or more."""
    u = typical_inputs(experiments)
    step = 0.1 * np.abs(u - u[0]).max() or 1.0
    coarse = [np.round((e.u - u[0]) / step) for e in experiments]
    return sum(int(np.count_nonzero(np.diff(x))) for x in coarse)


def lacks_frequencies(experiments: Sequence[Experiment]) -> bool:
    """Whether the input is far from persistently exciting of order 20."""
    inputs = [e.u[:100_000] - e.u[:100_000].mean() for e in experiments]
    sums = [sufficient_statistics(u[:, None], u[19:]) for u in inputs if len(u) >= 40]
    if not sums:
        return False
    power = np.linalg.eigvalsh(np.sum([s.gram(np.ones(1)) for s in sums], axis=0))
    return bool(power[5] < 1e-12 * power[-1])
