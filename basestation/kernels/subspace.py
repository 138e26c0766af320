"""A base station with far more antennas than users searches in as many dimensions as it has users.

By (2) and (3), every beam of a base station that works alone lies in the span of the vectors

    (λ·I + A)⁻¹·g_kᴴ                                                                                (21)

of its own users, whatever their prices are. With an orthonormal basis Q of that span and f = Q·x, (1) is the
same problem in x, for the channels g·Q and the matrix Qᴴ·A·Q. The span depends on λ, and so on the pass.
"""

import numpy as np

from basestation.kernels.arguments import CONDITION, LEAST_MULTIPLIER, SlotProblem
from scenarios.arrays import Complex, strength

#: With fewer antennas than this, or than this many per user, finding Q takes longer than it saves.
_LEAST_ANTENNAS, _LEAST_PER_USER = 32, 3
#: The cost of a watt in a dimension that no beam may use.
_BARRED = 1e100
#: A may be singular, and a λ below this share of its diagonal would be rounded away.
_ROUNDING = 1e-14


def is_worthwhile(problem: SlotProblem) -> bool:
    """Whether to solve the `narrowed` problem in its place."""
    users, stations, _, antennas = problem.gain.shape
    return bool(stations == 1 and antennas >= max(_LEAST_ANTENNAS, _LEAST_PER_USER * users))


def narrowed(problem: SlotProblem, multiplier: float) -> tuple[SlotProblem, Complex]:
    """The problem in x, and Q (subcarrier, antenna, user + 1), whose last column is 0.

    The kernel's heuristics look at ‖g‖. So the last dimension holds the rest of that length, and is barred.
    """
    problem = problem.with_scale_applied()
    gain, leakage = problem.gain[:, 0].swapaxes(0, 1), problem.leakage[0]
    whole = strength(gain)
    # The λ that the kernel will use.
    multiplier = max(multiplier, CONDITION * (problem.weight * whole / problem.noise).max(), LEAST_MULTIPLIER)
    covariance = leakage.copy()
    diagonal = np.einsum("ntt->nt", covariance)
    diagonal += np.maximum(multiplier, _ROUNDING * diagonal.real.max(axis=1, keepdims=True))
    basis = np.zeros((len(gain), gain.shape[2], gain.shape[1] + 1), np.complex128)
    basis[..., :-1] = np.linalg.qr(np.linalg.solve(covariance, gain.conj().mT)).Q
    narrow_gain, narrow_leakage = gain @ basis, basis.conj().mT @ (leakage @ basis)
    narrow_gain[..., -1] = np.sqrt(np.maximum(whole - strength(narrow_gain), 0))
    narrow_leakage[:, -1, -1] = _BARRED
    narrow_gain = np.ascontiguousarray(narrow_gain.swapaxes(0, 1))
    return problem._replace(gain=narrow_gain[:, None], leakage=narrow_leakage[None]), basis
