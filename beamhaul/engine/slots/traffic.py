"""What users perceived of bursty traffic, from the files of a finished run.

A file's throughput is its size over the time from its arrival to its end. One that has not finished counts
with what was served, over the time to the end of the run. A user's perceived throughput (UPT) is the mean
over its files.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from basestation.slots.scheduling import RATE_FLOOR
from beamhaul.engine.slots.plan import SlotPlan
from beamhaul.results.edge import user_figures
from beamhaul.results.summaries import Bursty, UserTraffic
from scenarios.arrays import Index, Mask, Real
from scenarios.errors import counted
from scenarios.traffic.queues import Queues

#: With fewer finished files the 95th percentile of their delays is the largest one.
_FEWEST_FILES = 20
#: With fewer, a user's UPT says more about when its files came than about the user.
_FEWEST_FILES_PER_USER = 3
#: A network that served less than this share of many files is not keeping up with them.
_LEAST_SERVED_SHARE = 0.8


class Perceived:
    """The figures of the files that arrived after the warm-up."""

    def __init__(self, plan: SlotPlan, queues: Queues) -> None:
        self._plan = plan
        files, served_bytes = queues.files, queues.served_bytes()
        #: The columns of files.csv, which has the warm-up too.
        self.table: dict[str, NDArray[Any]] = {
            "user": files.user,
            "bytes": files.size_bytes,
            "arrived_s": files.time_ns / 1e9,
            "finished_s": queues.finished_ns / 1e9,
            "served_bytes": served_bytes,
        }
        is_counted = files.time_ns >= plan.warm_up_slots * plan.slot_ns
        self._user, self._is_finished = files.user[is_counted], np.isfinite(queues.finished_ns[is_counted])
        self._offered_bytes = float(files.size_bytes[is_counted].sum(dtype=np.float64))
        self._served_bytes = served_bytes[is_counted]
        self._delay_ns = (np.fmin(queues.finished_ns, plan.slots * plan.slot_ns) - files.time_ns)[is_counted]
        users = len(plan.problem.serving)
        file_mbps = 8e3 * self._served_bytes / self._delay_ns
        counts = np.bincount(self._user, minlength=users)
        upt_mbps = np.bincount(self._user, file_mbps, users) / np.maximum(counts, 1)
        self._upt_mbps = np.where(counts, upt_mbps, np.nan)
        self.known_upt_mbps: Real = upt_mbps[counts > 0]  #: that of the users who have a file

    def summary(self, used_resources: int) -> Bursty:
        """`used_resources` counts each (slot, bs, subcarrier) after the warm-up that had power."""
        return {
            "traffic": self._figures(used_resources),
            "user_upt_mbps": [None if np.isnan(it) else it for it in self._upt_mbps.tolist()],
            "file_rows": len(self.table["user"]),
        }

    def _figures(self, used_resources: int) -> UserTraffic:
        plan, upt_mbps = self._plan, self.known_upt_mbps
        slots, delay_ms = plan.slots - plan.warm_up_slots, self._delay_ns[self._is_finished] / 1e6
        floor_mbps, cells = RATE_FLOOR * plan.layout.width_hz / 1e6, len(plan.problem.power_w)
        mean, edge, geometric_mean = user_figures(upt_mbps, floor_mbps) if upt_mbps.size else [None] * 3
        return {
            "upt_mean_mbps": mean,
            "upt_edge_mbps": edge,
            "upt_geometric_mean_mbps": geometric_mean,
            "delay_mean_ms": float(delay_ms.mean()) if delay_ms.size else None,
            "delay_p95_ms": float(np.percentile(delay_ms, 95)) if delay_ms.size else None,
            "served_share": self._served_share() if upt_mbps.size else None,
            "resource_utilisation": used_resources / slots / cells / plan.layout.subcarriers,
            "offered_mbps": 8e3 * self._offered_bytes / (slots * plan.slot_ns) / len(self._upt_mbps),
            "files": len(self._user),
            "finished_files": len(delay_ms),
            "users_without_files": len(self._upt_mbps) - len(upt_mbps),
        }

    def warnings(self) -> Iterator[str]:
        """Of figures that depend on the length of the run, or rest on too few files."""
        files, finished = len(self._user), int(self._is_finished.sum())
        if not files:
            yield (
                "No file arrived after the warm-up, so there is no user-perceived throughput. Offer more "
                "traffic, run more slots, or lower time.warm_up_slots."
            )
            return
        serving, share = self._plan.problem.serving, self._served_share()
        behind = _falls_behind(self._user, self._is_finished)
        behind |= _falls_behind(serving[self._user], self._is_finished)
        behind |= share < _LEAST_SERVED_SHARE and files >= _FEWEST_FILES
        if users := len(np.unique(self._user[behind & ~self._is_finished])):
            yield (
                f"Queues grow without bound for {users:,} of {counted(len(serving), 'user')}, and "
                f"{share:.1%} of all offered bits were served. UPT and delays then depend on the length of "
                "the run. Offer less traffic."
            )
        if finished < (needed := max(_FEWEST_FILES, _FEWEST_FILES_PER_USER * len(self.known_upt_mbps))):
            yield (
                f"Too few files finished for a reliable UPT and delay: {finished:,}, where about {needed:,} "
                f"are needed. {files:,} came after the warm-up. Run more slots, or use smaller files."
            )

    def _served_share(self) -> float:
        return float(self._served_bytes.sum()) / self._offered_bytes


def _falls_behind(group: Index, is_finished: Mask) -> Mask:
    """(file,) whether its `group`, a user or a cell, has more unfinished files than chance would leave.

    Of n files, a queue that just keeps up has about √n left, as a random walk does.
    """
    result: Mask = (np.bincount(group, ~is_finished) > 2 * np.sqrt(np.bincount(group)))[group]
    return result
