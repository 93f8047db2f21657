"""LAPACK from Python for small matrices, on which np.linalg's checks cost more than the work."""

import numpy as np
from scipy.linalg import lapack

from kalmanac.core.records import Array


def eigenpairs(symmetric: Array) -> tuple[Array, Array]:
    """As np.linalg.eigh."""
    values, vectors, failure = lapack.dsyevd(symmetric, lower=1)
    if failure:
        raise np.linalg.LinAlgError("the eigenvalues did not converge")
    return values, vectors


def is_definite(symmetric: Array) -> bool:
    return not lapack.dpotrf(symmetric, lower=1, clean=0)[1]


def whitening_of(covariance: Array) -> Array:
    return factor_and_whitening(covariance)[1]


def factor_and_whitening(covariance: Array) -> tuple[Array, Array]:
    """The Cholesky factor and its inverse. Raises LinAlgError where there is none."""
    if not covariance.size:
        return covariance, covariance
    factor, failure = lapack.dpotrf(covariance, lower=1)
    if failure or not factor[-1, -1] > 0:  # some builds of LAPACK let NaN through
        raise np.linalg.LinAlgError("a covariance is not positive definite")
    return factor, lapack.dtrtri(factor, lower=1)[0]


def orthonormalised(columns: Array) -> tuple[Array, Array]:
    """As np.linalg.qr."""
    basis = lapack.dorgqr(*lapack.dgeqrf(columns)[:2])[0]
    return basis, basis.T @ columns
