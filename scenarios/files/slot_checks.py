"""Every slot of a trace is checked as a snapshot is. Messages number the slots as the file does."""

from collections.abc import Iterator

import numpy as np

from scenarios.arrays import Mask, Real
from scenarios.files.layout import ArrayLayout
from scenarios.files.skipping import skip_advice
from scenarios.files.slots import SlotReader
from scenarios.files.survey import slot_gains
from scenarios.problem import Problem, snr
from scenarios.problem.arguments import check_snr

#: Among n slots of Rayleigh fading, the weakest is hardly ever more than n times this below the strongest.
_DEEPEST_FADE_DB = 30.0


def check_slots(reader: SlotReader, slots: range, problem: Problem, mean_gains: Real) -> Iterator[str]:
    """Refuse slots that cannot be run, and warn of odd ones. `mean_gains` (user, bs) are the trace's."""
    layout, users = reader.layout, np.arange(len(problem.serving))
    alive = mean_gains[users, problem.serving] > 0  # a link that is always zero has its own warning
    medians_db, is_zero = np.empty(len(slots)), np.empty(len(slots), bool)
    deaf_slots, first_deaf = np.zeros(len(users), np.int64), np.zeros(len(users), np.int64)
    for first, block in reader.blocks(slots):
        gains, here = slot_gains(block), slice(first, first + len(block))
        if not np.isfinite(gains).all():
            reader.require_finite(slots[first:])
        with np.errstate(all="ignore"):
            loudest = int((gains * problem.power_w / problem.noise_w[:, None]).max(axis=(1, 2)).argmax())
        where = f" in slot {layout.in_file('slot', first + loudest)}"
        check_snr(gains[loudest], problem.power_w, problem.noise_w, where)
        medians_db[here], is_zero[here] = snr.median_db(problem, gains), ~gains.any(axis=(1, 2))
        deaf = (gains[:, users, problem.serving] == 0) & alive & ~is_zero[here, None]
        first_deaf = np.where(deaf_slots, first_deaf, first + deaf.argmax(axis=0))
        deaf_slots += deaf.sum(axis=0)
    if is_zero.any() and mean_gains.any():
        yield f"The channel is zero on every link {_where(layout, is_zero)}. {_remedy(layout, is_zero)}"
    if deaf_slots.any():
        user = int(deaf_slots.argmax())
        yield (
            "The channel from their own base station is zero in some slots for "
            f"{np.count_nonzero(deaf_slots)} of {len(users)} users, who receive nothing then. For user "
            f"{user} that is in {deaf_slots[user]:,} of {len(slots):,} slots, first in slot "
            f"{layout.in_file('slot', int(first_deaf[user]))}. If those are gaps in the data, leave them out "
            "with channel.skip."
        )
    yield from _of_snr(layout, problem, medians_db)


def _of_snr(layout: ArrayLayout, problem: Problem, medians_db: Real) -> Iterator[str]:
    """`medians_db` (slot,) is NaN where no user has a signal."""
    known_db, (lowest_db, highest_db) = medians_db[~np.isnan(medians_db)], snr.PLAUSIBLE_DB
    if not known_db.size:
        return
    if doubt := snr.doubt(problem, float(np.median(known_db))):
        yield doubt
        return
    fade_db = known_db.max() - _DEEPEST_FADE_DB - 10 * np.log10(known_db.size)
    odd = (medians_db < min(lowest_db, fade_db)) | (medians_db > highest_db)
    if odd.any():
        yield (
            f"The median SNR is implausible {_where(layout, odd)}, where it is {medians_db[odd][0]:.0f} dB. "
            f"In most slots it is about {np.median(known_db):.0f} dB. Check their units. "
            f"{_remedy(layout, odd)}"
        )


def _where(layout: ArrayLayout, odd: Mask) -> str:
    return (
        f"in {odd.sum():,} of {odd.size:,} slots, first in slot {layout.in_file('slot', int(odd.argmax()))}"
    )


def _remedy(layout: ArrayLayout, odd: Mask) -> str:
    in_file = [layout.in_file("slot", slot) for slot in np.flatnonzero(odd).tolist()]
    return f"To leave them out, {skip_advice(layout.skip, 'slot', in_file)}."
