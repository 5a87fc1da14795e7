"""Cholesky factors of matrices too small to be worth a call to LAPACK."""

import math

from pvcore.compiled.jit import Floats, internal


@internal
def factorise(matrix: Floats) -> bool:
    """Overwrite the lower triangle with L, where L Lᵀ is the matrix. False if it is not positive definite."""
    for row in range(matrix.shape[0]):
        for column in range(row + 1):
            value = matrix[row, column]
            for k in range(column):
                value -= matrix[row, k] * matrix[column, k]
            if column < row:
                matrix[row, column] = value / matrix[column, column]
            elif 0.0 < value < math.inf:
                matrix[row, row] = math.sqrt(value)
            else:
                return False
    return True


@internal
def solve_lower(factor: Floats, vector: Floats) -> None:
    """vector <- L⁻¹ vector"""
    for row in range(vector.size):
        for k in range(row):
            vector[row] -= factor[row, k] * vector[k]
        vector[row] /= factor[row, row]


@internal
def solve_upper(factor: Floats, vector: Floats) -> None:
    """vector <- L⁻ᵀ vector"""
    for row in range(vector.size - 1, -1, -1):
        for k in range(row + 1, vector.size):
            vector[row] -= factor[k, row] * vector[k]
        vector[row] /= factor[row, row]
