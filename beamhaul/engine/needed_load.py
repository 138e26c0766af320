"""The backhaul load that the users' data would need, for the rates of a snapshot. It sends none."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from beamhaul.engine.plan import SnapshotPlan
from scenarios.arrays import Complex, Real
from scenarios.problem.cluster import is_helping
from scenarios.problem.schedule import by_user
from scenarios.problem.scorer import rates
from scenarios.settings import subcarrier_width_hz


class NeededLoad:
    """Each stream's rate, with headers, from its serving station to every other that gives it power."""

    def __init__(self, plan: SnapshotPlan, precoders: Complex, sinr: Real) -> None:
        self._topology, self._cells = plan.links.topology, len(precoders)
        self._has_faults = bool(plan.links.faults.listed)
        self._by_link_mbps: dict[tuple[str, str], float] = defaultdict(float)
        problem, scenario, names = plan.problem, plan.scenario, plan.stations
        helping = is_helping(problem.schedule, problem.serving)
        if plan.sectors is not None or not helping.any():
            return
        rate = by_user(np.where(helping, -1, problem.schedule), rates(sinr), len(problem.serving))
        helper, subcarrier, _ = np.nonzero(helping := helping & precoders.any(axis=3))
        user = problem.schedule[helping]
        needed = np.zeros((self._cells, self._cells))
        np.add.at(needed, (problem.serving[user], helper), rate[subcarrier, user])
        needed *= subcarrier_width_hz(scenario.network, scenario.channel, len(rate)) / 1e6
        needed *= 1 + scenario.backhaul.header_bytes / scenario.backhaul.segment_bytes
        for source, target in np.argwhere(needed):
            for hop in self._topology.route(names[source], names[target]):
                self._by_link_mbps[hop] += float(needed[source, target])

    @property
    def station_mbps(self) -> float:
        """Per base station, on all links but those of `backhaul.within_site`."""
        loads = (mbps for hop, mbps in self._by_link_mbps.items() if not self._topology.within_site(*hop))
        return sum(loads) / self._cells

    def warnings(self) -> Iterator[str]:
        """Of rates that the links could not feed."""
        if self._by_link_mbps and self._has_faults:
            yield "A snapshot sends no user data, so faults do not keep it from the helpers. Set time.slots."
        line = self._topology.line
        over = {hop: mbps for hop, mbps in self._by_link_mbps.items() if mbps > line(*hop).rate_mbps}
        if over:
            worst = max(over, key=lambda hop: over[hop] / line(*hop).rate_mbps)
            yield (
                f"These rates need more user data than {len(over):,} of the links can carry, such as "
                f"{over[worst]:.4g} Mb/s from {worst[0]} to {worst[1]}, which has "
                f"{line(*worst).rate_mbps:g}. A snapshot does not allow for that. Raise backhaul.rate_mbps, "
                "or set time.slots."
            )
