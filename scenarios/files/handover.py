"""A warning for users who would be handed over during a trace, which a run does not do."""

from collections.abc import Iterator

import numpy as np

from scenarios.arrays import Index
from scenarios.files.layout import ArrayLayout
from scenarios.files.survey import TraceSurvey

_LEAD_DB = 3.0  # by which another station must be the stronger, as a handover's hysteresis
_CHANGE_DB = 6.0  # by which its lead must change, without any fading
#: And this much more, times the root of the slow share. Fitted so that Rayleigh fading of any speed passes.
_FADING_DB = 30.0
_MOST_INDEPENDENT_ANTENNAS = 2  # those of a larger array may be correlated


def missed_handovers(trace: TraceSurvey, layout: ArrayLayout, serving: Index) -> Iterator[str]:
    """If for a stretch of the trace another station leads a user's own, by more than fading explains."""
    users = np.arange(len(serving))
    stretches = np.flatnonzero(~np.isnan(trace.levels_db[:, 0, 0]))
    if len(stretches) < 2:
        return
    levels_db = trace.levels_db[stretches]
    lead_db = levels_db - levels_db[:, users, serving][..., None]
    antennas = min(layout.count("antenna") * layout.count("user_antenna"), _MOST_INDEPENDENT_ANTENNAS)
    fading = (trace.slow_share + trace.slow_share[users, serving][:, None]) / antennas
    changes = np.ptp(lead_db, axis=0) > _CHANGE_DB + _FADING_DB * np.sqrt(fading)
    lead_db = np.where(changes, lead_db, 0.0)
    moved = np.flatnonzero(lead_db.max(axis=(0, 2)) > _LEAD_DB)
    if not moved.size:
        return
    user = moved[0]
    peak, station = np.unravel_index(lead_db[:, user].argmax(), lead_db[:, user].shape)
    first = last = int(peak)
    while first > 0 and lead_db[first - 1, user, station] > _LEAD_DB:
        first -= 1
    while last + 1 < len(stretches) and lead_db[last + 1, user, station] > _LEAD_DB:
        last += 1
    start, stop = trace.edges[stretches[first]], trace.edges[stretches[last] + 1]
    yield (
        f"The strongest base station changes during the trace for {moved.size} of {len(users)} users, and "
        f"there is no handover. For example, user {user} stays with bs{serving[user]}, although bs{station} "
        f"is stronger in about slots {layout.in_file('slot', start)} to {layout.in_file('slot', stop - 1)}. "
        "Cut the trace where users change cells, or choose their stations with network.serving."
    )
