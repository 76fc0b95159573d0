"""Arithmetic on uncertain vectors, to first order in their errors.

An uncertain vector is a matrix. Its first column is the estimate, and each further
column is an error that is to be multiplied by its own standard normal number.

Tangled from the chapter "How sure is the model".
Edit book/practice/bands.md, not this file.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpstrf

from hammerkb.models.arrays import padded
from hammerkb.models.signals import Array
from hammerkb.models.systems import scale_of


def with_errors(estimate: Array, precision: Array) -> Array:
    """The uncertain vector whose covariance is the inverse of this precision."""
    root = np.linalg.cholesky(precision + 1e-12 * np.diag(precision.diagonal()))
    errors = solve_triangular(root.conj().T, np.eye(len(root)))
    if np.iscomplexobj(errors):  # a complex error is two real ones
        errors = np.hstack([errors, 1j * errors]) / np.sqrt(2)
    return np.column_stack([estimate, errors])


def times(a: Array, b: Array) -> Array:
    """The product of two uncertain vectors, entry by entry."""
    product = a[..., :1] * b + a * b[..., :1]
    product[..., 0] /= 2
    return np.asarray(product)


def normalised(g: Array, c: Array) -> tuple[Array, Array]:
    """g / α and α c, for the α that gives g unit norm and a positive largest tap."""
    mean = g[:, 0] + 1e-150
    errors = g[:, 1:]
    alpha = scale_of(mean)
    largest = np.abs(mean).argmax()
    turn = errors[largest] / mean[largest]
    relative = (mean.conj() @ errors).real / abs(alpha) ** 2 + (turn - turn.real)
    g = np.column_stack([mean, errors - np.outer(mean, relative)])
    return g / alpha, (c + np.outer(c[:, 0], np.append(0, relative))) * alpha


def mixture(parts: Sequence[Array], shares: Array) -> Array:
    """The mean and the errors of a mixture. Shorter vectors end in zeros."""
    length = max(map(len, parts))
    parts = [padded(part.T, length).T for part in parts]
    mean = shares @ [part[:, 0] for part in parts]
    columns = [mean[:, None]]
    for part, share in zip(parts, shares, strict=True):
        part[:, 0] -= mean  # the distance between the parts is an error too
        columns.append(np.sqrt(share) * part)
    return np.hstack(columns)


def thinned(errors: Array, n: int) -> Array:
    """Few columns with the same covariance. The first n rows share one unit."""
    if np.iscomplexobj(errors):
        real, imaginary = np.split(thinned(np.vstack([errors.real, errors.imag]), 1), 2)
        return np.asarray(real + 1j * imaginary)
    size = np.linalg.norm(errors, axis=1)
    size[:n] = size[:n].max()
    size[size == 0] = 1.0
    scaled = errors / size[:, None]
    if len(scaled) > scaled.shape[1]:
        variances, mixes = np.linalg.eigh(scaled.T @ scaled)
        return np.asarray(errors @ mixes[:, variances > 1e-8])
    root, order, rank, _ = dpstrf(scaled @ scaled.T, lower=1, tol=1e-10)
    return np.asarray(np.tril(root)[np.argsort(order), :rank] * size[:, None])
