"""Small steps that compiled kernels share. Rows have `padded` lengths, with zeros added."""

from scenarios.arrays import Complex
from scenarios.compiling import inner
from scenarios.packs import WIDTH, Pack, add_scaled, load, real_dot, store, turned, zeros


@inner
def squared(value: complex) -> float:
    """|value|²."""
    return value.real * value.real + value.imag * value.imag


@inner
def squared_norm(row: Complex) -> float:
    """‖row‖². This row needs no padding."""
    total, whole = 0.0, len(row) - len(row) % WIDTH
    for start in range(0, whole, WIDTH):
        total += real_dot(load(row, start), load(row, start))
    for index in range(whole, len(row)):
        total += squared(row[index])
    return total


@inner
def dot(left: Complex, right: Complex) -> complex:
    """Σ conj(left)·right of two rows."""
    real = imaginary = 0.0
    for start in range(0, len(left), WIDTH):
        first, second = load(left, start), load(right, start)
        real += real_dot(first, second)
        imaginary += real_dot(turned(first), second)
    return complex(real, imaginary)


@inner
def product_pack(row: Complex, matrix: Complex, start: int) -> Pack:
    """The pack of row·matrix from `start` on. Only the rows of `matrix` need padding."""
    by_real, by_imaginary = zeros(), zeros()
    for index in range(len(matrix)):
        pack = load(matrix[index], start)
        by_real = add_scaled(by_real, row[index].real, pack)
        by_imaginary = add_scaled(by_imaginary, row[index].imag, pack)
    return add_scaled(by_real, 1.0, turned(by_imaginary))


@inner
def multiply(row: Complex, matrix: Complex, product: Complex) -> None:
    """product = row·matrix."""
    for start in range(0, len(product), WIDTH):
        store(product, start, product_pack(row, matrix, start))


@inner
def add_outer(matrix: Complex, factor: float, left: Complex, right: Complex) -> None:
    """matrix += factor·leftᴴ·right, for two rows."""
    for start in range(0, len(right), WIDTH):
        by_real = add_scaled(zeros(), factor, load(right, start))
        by_imaginary = add_scaled(zeros(), -1.0, turned(by_real))
        for index in range(len(matrix)):
            total = add_scaled(load(matrix[index], start), left[index].real, by_real)
            store(matrix[index], start, add_scaled(total, left[index].imag, by_imaginary))


@inner
def invert(matrix: Complex, column: Complex, row: Complex) -> None:
    """Replace a positive definite `matrix` by its inverse, by Gauss-Jordan elimination in two spare rows."""
    for pivot in range(len(matrix)):
        scale = 1 / matrix[pivot, pivot].real
        # The pivot's row and column make way for those of the inverse, which the same update then builds.
        for index in range(len(matrix)):
            column[index], row[index] = matrix[index, pivot].conjugate(), matrix[pivot, index]
            matrix[index, pivot] = matrix[pivot, index] = 0
        column[pivot], row[pivot] = -1, 1
        add_outer(matrix, -scale, column, row)
    # Exactly Hermitian, it is the inverse of a nearby matrix. Otherwise its error would fill the deep nulls.
    for pivot in range(len(matrix)):
        for index in range(pivot + 1):
            mean = 0.5 * (matrix[pivot, index] + matrix[index, pivot].conjugate())
            matrix[index, pivot], matrix[pivot, index] = mean.conjugate(), mean
