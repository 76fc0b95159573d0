"""Small tools for arrays."""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from hammerkb.models.signals import Array


def slices(sizes: Sequence[int]) -> list[slice]:
    """Consecutive ranges of these sizes."""
    return [slice(a, b) for a, b in pairwise(accumulate(sizes, initial=0))]


def padded(rows: Array, length: int, lead: int = 0) -> Array:
    """Rows cut or extended with zeros to a length, after ``lead`` more zeros."""
    out = np.zeros((*rows.shape[:-1], lead + length), rows.dtype)
    out[..., lead : lead + rows.shape[-1]] = rows[..., :length]
    return out


def parts_of(x: Array) -> int:
    """How many real numbers each entry of x holds."""
    return 2 if np.iscomplexobj(x) else 1
