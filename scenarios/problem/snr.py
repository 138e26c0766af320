"""Noise and channel in different units give a rate that is absurd, but still a number."""

import warnings

import numpy as np

from scenarios.arrays import Real
from scenarios.problem import Problem

PLAUSIBLE_DB = (-40.0, 80.0)


def median_db(problem: Problem, gains: Real) -> Real:
    """(...) the median SNR of the users who have a signal, or NaN, from power gains (..., user, bs)."""
    own_gain = gains[..., np.arange(len(problem.serving)), problem.serving]
    snr = own_gain * problem.power_w[problem.serving] / problem.noise_w / problem.channel.shape[2]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # about a median of nothing
        return np.asarray(np.nanmedian(10 * np.log10(np.where(snr > 0, snr, np.nan)), axis=-1))


def doubt(problem: Problem, snr_db: float) -> str | None:
    """A warning if this median SNR is implausible."""
    if not (snr_db < PLAUSIBLE_DB[0] or snr_db > PLAUSIBLE_DB[1]):
        return None
    return (
        f"The median SNR is {snr_db:.0f} dB, with noise of {np.median(problem.noise_w):.3g} W per "
        "subcarrier. If that is not meant, check the budget, and set channel.noise_w, "
        "channel.noise_dbm, or channel.noise_bandwidth_hz and channel.noise_figure_db."
    )
