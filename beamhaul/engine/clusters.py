"""`algorithm.cluster`: from the key to a problem's cluster, and the nodes that sites become."""

import re
from collections.abc import Sequence

import numpy as np

from backhaul.settings import BackhaulSettings, Fault, ListedLink
from basestation.agreement import node_name
from basestation.settings import AlgorithmSettings
from beamhaul.config.model import Scenario
from beamhaul.errors import InputError
from scenarios.arrays import Index, Mask
from scenarios.channels.scattering import mean_gain
from scenarios.problem import Problem
from scenarios.problem.checks import Warn
from scenarios.problem.cluster import own_schedule, strongest
from scenarios.problem.sites import Sites


def clustered(problem: Problem, scenario: Scenario, site: Index, warn: Warn) -> Problem:
    """The problem with the cluster that the scenario asks for, and with no helpers in its schedule yet."""
    choice, is_given = scenario.algorithm.cluster, "cluster" in problem.arrays()
    if choice == 1 and not is_given:
        return problem
    if choice == "file" and not is_given:
        raise InputError(
            'algorithm.cluster: is "file", but the problem has no `cluster`. Give it one of shape '
            f"{problem.cluster.shape}, (user, bs), with true or 1 where a base station serves a user. "
            "A file's array of another shape, or with other values, is not read."
        )
    if choice == "site" and len(set(site)) == len(site):
        raise InputError(f'algorithm.cluster: is "site", but {without_sites(scenario)}')
    cluster = _cluster(problem, choice, site)
    if is_given and choice == 1 and problem.cluster.sum() > len(problem.serving):
        warn('The problem\'s `cluster` is not used. To send jointly by it, set algorithm.cluster = "file".')
    schedule, target = own_schedule(problem.schedule, problem.serving), problem.sinr_target
    return problem.replace(
        cluster=cluster,
        schedule=schedule,
        sinr_target=None if target is None else target[:, :, : schedule.shape[2]],
    )


def without_sites(scenario: Scenario) -> str:
    """The end of a sentence about a key that needs sites."""
    remedy = "channel.sectors = 3" if scenario.channel.sectors else "network.sites"
    return f"no two base stations share a site. Set {remedy}."


def _cluster(problem: Problem, choice: int | str, site: Index) -> Mask | None:
    match choice:
        case 1:
            return None
        case int(count):
            return strongest(mean_gain(problem).mean(axis=2), problem.serving, count)
        case "all":
            return np.ones_like(problem.cluster)
        case "site":
            return np.asarray(site[problem.serving, None] == site)
    return problem.cluster


def for_sites(settings: AlgorithmSettings, sites: Sites) -> AlgorithmSettings:
    """The settings as the nodes get them: `frozen` counts sites."""
    frozen = np.isin(np.arange(len(sites.site)), settings.frozen)
    if (moving := np.flatnonzero(np.isin(sites.site, sites.site[frozen]) & ~frozen)).size:
        raise InputError(
            f'algorithm.frozen: with cluster = "site", a site is frozen as a whole. '
            f"Add base station {moving[0]}."
        )
    return settings.model_copy(update={"frozen": np.unique(sites.site[frozen]).tolist()})


def between_sites(
    settings: BackhaulSettings, faults: Sequence[Fault], sites: Sites
) -> tuple[BackhaulSettings, list[Fault]]:
    """Links and faults with each sector's name replaced by its site's. Those within a site are left out.

    Of several listed links between two sites, the first stands.
    """

    def renamed(name: str) -> str:
        sector = re.fullmatch(r"bs(\d+)", name)
        is_sector = sector is not None and int(sector[1]) < len(sites.site)
        return node_name(int(sites.site[int(name[2:])]), is_site=True) if is_sector else name

    def moved(pair: tuple[str, str]) -> tuple[str, str] | None:
        ends = renamed(pair[0]), renamed(pair[1])
        return None if ends[0] == ends[1] and pair[0] != pair[1] else ends

    if isinstance(settings.topology, list):
        links: dict[frozenset[str], ListedLink] = {}
        for link in settings.topology:
            if ends := moved(link.between):
                links.setdefault(frozenset(ends), link.model_copy(update={"between": ends}))
        settings = settings.model_copy(update={"topology": list(links.values())})
    kept = []
    for fault in faults:
        if fault.between is None:
            kept.append(fault.model_copy(update={"node": renamed(str(fault.node))}))
        elif ends := moved(fault.between):
            kept.append(fault.model_copy(update={"between": ends}))
    return settings, kept
