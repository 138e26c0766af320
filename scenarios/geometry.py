"""Where sites and users stand."""

import numpy as np

from scenarios.arrays import Real


def hexagonal_sites(count: int, spacing_m: float) -> Real:
    """(count, 2) sites of a hexagonal grid, from the centre outwards, ring by ring and anticlockwise."""
    corners = np.exp(1j * np.pi / 3 * np.arange(8))
    sites = [0j]
    ring = 0
    while len(sites) < count:
        ring += 1
        sites += [
            ring * corners[side] + step * corners[side + 2] for side in range(6) for step in range(ring)
        ]
    places = spacing_m * np.array(sites[:count])
    return np.column_stack([places.real, places.imag])


def in_ring(count: int, inner_m: float, outer_m: float, rng: np.random.Generator) -> Real:
    """(count, 2) points uniform over the area of a ring round the origin."""
    area, turn = rng.random((count, 2)).T
    radius_m = np.sqrt(inner_m**2 + area * (outer_m**2 - inner_m**2))
    return np.column_stack([radius_m * np.cos(2 * np.pi * turn), radius_m * np.sin(2 * np.pi * turn)])
