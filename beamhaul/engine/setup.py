"""What a snapshot and a run over time share: the drop, the checks of their keys, and the links."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from backhaul.faults import Faults
from backhaul.network import Network
from backhaul.node import Node, Program
from backhaul.settings import BackhaulSettings, Fault
from backhaul.topology import Topology, TopologyError
from basestation.agreement import COORDINATOR, Agreement, node_name
from basestation.slots.scheduling import SCHEDULERS
from beamhaul.algorithms.choice import find, refuse_cluster, unsupported, with_defaults
from beamhaul.algorithms.contract import Contract, Feature
from beamhaul.algorithms.options import check_options, takes
from beamhaul.algorithms.own.names import label_of
from beamhaul.algorithms.protocols import PROTOCOLS, Protocol
from beamhaul.config.model import Scenario
from beamhaul.config.slips import likely_slips
from beamhaul.engine.clusters import between_sites, clustered, for_sites, without_sites
from scenarios import drop
from scenarios.arrays import Index
from scenarios.errors import InputError
from scenarios.problem import Problem
from scenarios.problem.sites import Sites
from scenarios.seeds import Seed
from scenarios.settings import sites_of


class Backhaul(NamedTuple):
    """The backhaul that a run really has."""

    settings: BackhaulSettings
    topology: Topology
    faults: Faults

    @classmethod
    def between(
        cls, sites: Mapping[str, int], coordinator: bool, settings: BackhaulSettings, faults: Sequence[Fault]
    ) -> "Backhaul":
        """For base stations at these `sites`. Refuses links and faults that do not fit the nodes."""
        try:
            topology = Topology(settings, list(sites), COORDINATOR, coordinator, list(sites.values()))
            return cls(settings, topology, Faults(faults, topology))
        except TopologyError as error:
            raise InputError(str(error)) from None


@dataclass(frozen=True)
class Drop:
    """A resolved scenario with its algorithm and its problem."""

    scenario: Scenario
    algorithm: Contract
    protocol: Protocol
    problem: Problem  #: by sector, with the cluster in use
    warnings: list[str]
    given_schedule: Index  #: the one that came with the problem, whose helpers may have been others
    sectors: Sites | None  #: if each site is one node

    @property
    def seed(self) -> Seed:
        """What fixes everything that is random."""
        return Seed(self.scenario.seed, self.scenario.drop)

    @property
    def stations(self) -> list[str]:
        """The base stations' names as nodes."""
        return [node_name(index, self.sectors is not None) for index in range(len(self.sites))]

    @property
    def sites(self) -> Index:
        """(node,) the site of each of `stations`."""
        if self.sectors is not None:
            return np.arange(len(self.sectors))
        return sites_of(self.scenario.network, self.scenario.channel, len(self.problem.power_w))

    def backhaul(self, coordinator: bool, faults: Sequence[Fault]) -> Backhaul:
        """The links between `stations`, and to a `coordinator` if there is one."""
        settings = self.scenario.backhaul
        if self.sectors is not None:
            settings, faults = between_sites(settings, faults, self.sectors)
        sites = dict(zip(self.stations, self.sites.tolist(), strict=True))
        return Backhaul.between(sites, coordinator, settings, faults)

    def agreement(self, patience_ns: int) -> Agreement:
        """What every node is told beforehand."""
        backhaul = self.scenario.backhaul
        widths = backhaul.csi_bits, backhaul.precoder_bits, backhaul.term_bits
        settings = self.scenario.algorithm
        if self.sectors is not None:
            settings = for_sites(settings, self.sectors)
        return Agreement(settings, self.algorithm.goal, patience_ns, *widths)


@dataclass(frozen=True)
class Setup(Drop):
    """All that an engine needs to host the nodes."""

    links: Backhaul
    programs: dict[str, Callable[[Node], Program]]
    frame_bytes: int  #: bounds what a node is given, or answers, at once

    def network(self, end_ns: float, updates: bool = False) -> Network:
        """Idle links at time 0."""
        return Network(*self.links, f"{self.scenario.seed}/{self.scenario.drop}", end_ns, updates)


def drawn(scenario: Scenario, problem: Problem | None, algorithm: Contract | None) -> Drop:
    """Check a scenario's keys and build its drop. The arguments are those of `plan.prepare`."""
    algorithm = algorithm or find(scenario.algorithm.name)
    settings = with_defaults(scenario.algorithm, algorithm, scenario.over_time)
    scenario = scenario.model_copy(update={"algorithm": settings})
    check_options(algorithm, settings)
    warnings: list[str] = []
    seed = Seed(scenario.seed, scenario.drop)
    if problem is None:
        scenario = scenario.resolved()
        problem = drop.build_problem(
            scenario.network, scenario.channel, seed, warnings.append, scenario.time.slots
        )
    else:
        if scenario.channel.file is not None:
            raise InputError("channel.file: a Problem was given as well. Leave one of the two out.")
        # Named so, the result's scenario.toml runs again from the arrays beside it.
        channel = scenario.channel.model_copy(update={"file": "arrays.npz"})
        scenario = (
            scenario.model_copy(update={"channel": channel})
            .resolved()
            .model_copy(update={"channel": channel})
        )
        problem = drop.adjust(problem, scenario.network, channel, seed, warnings.append)
    if scenario.over_time and not SCHEDULERS[scenario.time.scheduler].keeps_schedule:
        warnings = [text for text in warnings if drop.UNSERVED not in text and drop.FEWER_STREAMS not in text]
    assert settings.protocol is not None, "with_defaults fills it in"
    protocol = PROTOCOLS[settings.protocol]
    refuse_cluster(algorithm, settings, problem, scenario.over_time)
    site = sites_of(scenario.network, scenario.channel, len(problem.power_w))
    given_schedule = problem.schedule
    problem = clustered(problem, scenario, site, warnings.append)
    warnings += [*likely_slips(scenario), *_unused_keys(scenario, algorithm, protocol, problem)]
    if len(set(site)) == len(site):
        warnings += _of_sites(scenario)
    sectors = Sites(site, problem) if settings.cluster == "site" else None
    return Drop(scenario, algorithm, protocol, problem, warnings, given_schedule, sectors)


def _unused_keys(scenario: Scenario, algorithm: Contract, protocol: Protocol, problem: Problem) -> list[str]:
    """Warn of settings that have no effect on this run, and refuse those that it cannot follow."""
    settings, cells = scenario.algorithm, len(problem.power_w)
    unused: list[str] = [*unsupported(algorithm, settings, problem)]
    unused += [f"algorithm.options.{name}" for name in settings.options if not takes(algorithm, name)]
    if max(settings.frozen, default=0) >= cells:
        raise InputError(
            f"algorithm.frozen: there is no base station {max(settings.frozen)}. Use 0 to {cells - 1}."
        )
    if settings.time_limit_s is not None and protocol.between_peers:
        raise InputError(
            "algorithm.time_limit_s: peers have no common clock, so they cannot stop at a time limit. Use "
            "algorithm.max_iterations or backhaul.deadline_ms."
        )
    messages = protocol.updates if scenario.over_time else protocol.messages
    if settings.neighbours is not None and not messages:
        unused.append(Feature.NEIGHBOURS)
    if settings.tuning is not None and scenario.over_time:
        within_site = scenario.backhaul.within_site is not None and settings.cluster != "site"
        unread = settings.tuning.unread(
            settings.protocol, within_site, scenario.traffic.is_bursty, settings.has_helpers
        )
        unused += [f"algorithm.tuning.{name}" for name in unread]
    widths = {key: getattr(scenario.backhaul, key) for key in ("csi_bits", "precoder_bits", "term_bits")}
    # One width for all three keys means "quantise every message so", which holds under any protocol.
    if len(set(widths.values())) > 1:
        sent = {message.bits for message in messages}
        unused += [f"backhaul.{key}" for key, bits in widths.items() if bits and key not in sent]
    name = label_of(settings.name)
    timed_keys = [f"time.{key}" for key in scenario.time.model_dump(exclude_defaults=True)]
    if settings.tuning is not None:
        timed_keys.append("algorithm.tuning")
    return [
        *(f"{key} has no effect on {name} under the protocol {settings.protocol}." for key in unused),
        *(f"{key} has no effect without time.slots." for key in timed_keys if not scenario.over_time),
        *(f'traffic.{key} has no effect without traffic.model = "ftp3".' for key in scenario.traffic.unused),
    ]


def _of_sites(scenario: Scenario) -> Iterator[str]:
    """Warnings of keys that are about the sectors of a site, where no site has two."""
    cause = without_sites(scenario)
    if scenario.backhaul.within_site is not None:
        yield f"backhaul.within_site has no effect, since {cause}"
    if scenario.algorithm.neighbours == "site":
        yield f'algorithm.neighbours = "site" leaves every base station alone, since {cause}'
