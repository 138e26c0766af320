"""The running totals of the message log."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: The kind of message, and the link's source and target.
Route = tuple[str, str, str]
_COUNTED = ("messages", "payload_bytes", "wire_bytes")


@dataclass(frozen=True)
class Totals:
    """Of the rows so far."""

    #: (route, 3), the figures of _COUNTED
    counts: NDArray[np.int64] = field(default_factory=lambda: np.zeros((0, 3), np.int64))
    #: By kind: for how long at least one delivered row was under way, and the latest arrival.
    under_way_s: dict[str, tuple[float, float]] = field(default_factory=dict)
    #: (route,), the place of each route's kind in `under_way_s`
    kinds: NDArray[np.int64] = field(default_factory=lambda: np.zeros(0, np.int64))

    def plus(self, block: NDArray[Any], routes: Sequence[Route]) -> "Totals":
        """With the next rows, which are records of the log in order of sending."""
        new_kinds = [route[0] for route in routes[len(self.kinds) :]]
        under_way_s = {
            kind: self.under_way_s.get(kind, (0.0, 0.0)) for kind in (*self.under_way_s, *new_kinds)
        }
        names = list(under_way_s)
        kinds = np.append(self.kinds, np.array([names.index(kind) for kind in new_kinds], np.int64))

        counts = np.concatenate([self.counts, np.zeros((len(new_kinds), len(_COUNTED)), np.int64)])
        route = block["route"].astype(np.intp)
        counts[:, 0] += np.bincount(route, minlength=len(counts))
        for column in (1, 2):
            np.add.at(counts[:, column], route, block[_COUNTED[column]].astype(np.int64))

        delivered_kind = np.where(np.isnan(block["arrived_s"]), -1, kinds[route])
        for number, kind in enumerate(names):
            rows = delivered_kind == number
            sent_s, arrived_s = block["sent_s"][rows], block["arrived_s"][rows]
            total_s, latest_s = under_way_s[kind]
            covered_s = np.maximum.accumulate(np.append(latest_s, arrived_s))
            added_s = np.maximum(arrived_s - np.maximum(sent_s, covered_s[:-1]), 0)
            # Added one by one, so that the last digits do not depend on where a block ends.
            under_way_s[kind] = float(np.cumsum(np.append(total_s, added_s))[-1]), float(covered_s[-1])
        return Totals(counts, under_way_s, kinds)

    def summary(self, routes: Sequence[Route]) -> dict[str, Any]:
        """As summary.json has them. Kinds and links are in order of first use."""
        by_kind: dict[str, dict[str, Any]] = {}
        by_link: dict[str, dict[str, Any]] = {}
        for (kind, source, target), counts in zip(routes, self.counts.tolist(), strict=True):
            for groups, key in ((by_kind, kind), (by_link, f"{source}->{target}")):
                group = groups.setdefault(key, dict.fromkeys(_COUNTED, 0))
                for name, count in zip(_COUNTED, counts, strict=True):
                    group[name] += count
        for kind, group in by_kind.items():
            group["time_s"] = round(self.under_way_s[kind][0], 9)
        in_all = dict(zip(_COUNTED, self.counts.sum(axis=0).tolist(), strict=True))
        return {**in_all, "by_kind": by_kind, "by_link": by_link}
