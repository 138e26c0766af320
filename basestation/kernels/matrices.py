"""Small steps that the kernels of this package share."""

from scenarios.arrays import Complex
from scenarios.compiling import inner


@inner
def squared(value: complex) -> float:
    """|value|²."""
    return value.real * value.real + value.imag * value.imag


@inner
def squared_norm(vector: Complex) -> float:
    """‖vector‖²."""
    total = 0.0
    for index in range(len(vector)):
        total += squared(vector[index])
    return total


@inner
def invert(matrix: Complex, inverse: Complex, shift: float) -> None:
    """inverse = (matrix + shift·I)⁻¹ for a positive definite (T, T), by Gauss-Jordan elimination in place."""
    size = len(matrix)
    for row in range(size):
        for column in range(size):
            inverse[row, column] = matrix[row, column]
        inverse[row, row] += shift
    for pivot in range(size):
        scale = 1 / inverse[pivot, pivot].real
        inverse[pivot, pivot] = 1
        for column in range(size):
            inverse[pivot, column] *= scale
        for row in range(size):
            if row != pivot:
                factor = inverse[row, pivot]
                inverse[row, pivot] = 0
                for column in range(size):
                    inverse[row, column] -= factor * inverse[pivot, column]
