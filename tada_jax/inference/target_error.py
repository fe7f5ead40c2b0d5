"""The sampling error of the target's summaries.

A table gives no correlations, and often no SDs. Whatever it leaves out is taken from the trial
as tilted to the target, and the summaries are treated as jointly normal.
"""

import numpy as np

from tada_jax.core.problem import Problem


def statistic_covariance(problem: Problem, participation: np.ndarray) -> np.ndarray:
    """The covariance of the statistics in a target of one patient."""
    features, value, mean_of = (
        np.asarray(array, np.float64)
        for array in (problem.features, problem.statistics, problem.mean_of)
    )
    value = value[:, None]
    spread = ((features - mean_of @ value) ** 2 - value**2) / np.where(value > 0, 2 * value, 1)
    influence = np.where(mean_of.any(axis=1, keepdims=True), spread, features - value)
    share = np.asarray(problem.counts) * participation
    constant = np.ptp(features[:, share > 0], axis=1, keepdims=True) == 0
    influence = np.where(constant, 0, influence)
    return (influence * share / share.sum()) @ influence.T


def correlation_axes(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each statistic's SD, and the eigenvalues and eigenvectors of their correlation.

    Eigenvalues are exactly 0 along combinations that cannot vary, such as a sum of all levels.
    """
    spread = np.sqrt(np.diag(covariance))
    unit = np.where(spread > 0, spread, 1)
    values, vectors = np.linalg.eigh(covariance / np.outer(unit, unit))
    return spread, np.where(values > 1e-10, values, 0), vectors


def covariance_root(covariance: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """A square root of the covariance of statistics computed on `sizes` patients each."""
    spread, values, vectors = correlation_axes(covariance)
    return (spread / np.sqrt(sizes))[:, None] * (vectors * np.sqrt(values)) @ vectors.T
