"""Every import from the package in Part I and the teaching page of e2d3f7c."""

# ruff: noqa: F401
from hammerkb.models.bases import (
    Basis,
    BasisLike,
    Polynomial,
    as_basis,
    orthonormaliser,
    require_identifiable,
)
from hammerkb.models.goodness_of_fit import fit_score
from hammerkb.models.model import Model, Nonlinearity, Theta
from hammerkb.models.signals import (
    Array,
    IdentificationWarning,
    as_count,
    as_numbers,
    as_record,
    require_variation,
)
from hammerkb.models.systems import System, respond, running_example, scale_of
from hammerkb.paper.algorithm import kbh
from hammerkb.paper.e_step import Moments, e_step
from hammerkb.paper.m_step import (
    correlations,
    gram_blocks,
    stacking_matrix,
    update_beta,
    update_c,
    update_sigma2,
)
from hammerkb.paper.marginal_likelihood import log_evidence
from hammerkb.paper.posterior import posterior, triangularise
from hammerkb.paper.rival import output_error, regress
from hammerkb.paper.stable_spline import log_increments, tc_factor, tc_kernel
from hammerkb.paper.toeplitz import toeplitz
from hammerkb.plotting.style import DATA, ESTIMATE, OTHER, RIVAL, TRUTH, use_style
from hammerkb.progress import progress
