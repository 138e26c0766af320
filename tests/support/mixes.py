"""Random mixes of protocol, neighbours, topology, loss, bits, deadline and faults."""

import random

from beamhaul.algorithms import ALGORITHMS
from beamhaul.algorithms.contract import Feature
from beamhaul.algorithms.protocols import protocols_of

QUICK = ["spca", "spca", "spca-fast", "wmmse", "wmmse", "icbf", "duality", "jbpa", "admm", "zf"]


def mix(seed):
    """The keys of one small scenario."""
    rng = random.Random(seed)

    def sometimes(probability, *values):
        return rng.choice(values) if rng.random() < probability else None

    name, cells = rng.choice(QUICK), rng.randint(1, 4)
    protocol = rng.choice(protocols_of(ALGORITHMS[name]))
    neighbours = None
    if seed % 3 == 0 and (protocol != "peer" or ALGORITHMS[name].can(Feature.NEIGHBOURS, protocol)):
        neighbours, cells = rng.choice([0, 1, 1, 2]), cells + 2
    nodes = [f"bs{index}" for index in range(cells)] + ["coordinator"] * (
        protocol in ("iterative", "one-shot")
    )
    tree = [
        {
            "between": [node, rng.choice(nodes[:index])],
            "latency_ms": rng.uniform(0, 20),
            "loss": sometimes(0.3, 0.3),
        }
        for index, node in enumerate(nodes)
        if index
    ]
    topology = rng.choice(["mesh", "star", "ring", tree])
    faults = []
    for _ in range(rng.choice([0, 0, 1, 1, 2])):
        at_ms = rng.choice([0, rng.uniform(0, 120)])
        fault = {"at_ms": at_ms, "until_ms": sometimes(0.5, at_ms + 20, at_ms + 300, at_ms + 2000)}
        if topology in ("mesh", tree) and tree and rng.random() < 0.4:
            faults.append(fault | {"kind": "partition", "between": rng.choice(tree)["between"]})
        else:
            faults.append(fault | {"kind": rng.choice(["crash", "partition"]), "node": rng.choice(nodes)})
    return {
        "seed": seed,
        "network": {
            "cells": cells,
            "subcarriers": rng.randint(1, 3),
            "antennas": rng.randint(1, 3),
            "power_dbw": rng.choice([10, 40, 70]),
        },
        "channel": {"speed_kmh": rng.choice([0, 0, 30])},
        "algorithm": {
            "name": name,
            "protocol": protocol,
            "neighbours": neighbours,
            "max_iterations": rng.randint(1, 8),
            "sinr_target_db": -8 if ALGORITHMS[name].goal == "power" else None,
            "enforce_budget": name == "admm",
        },
        "backhaul": {
            "link": rng.choice(["ideal", "fiber2", "dsl"]),
            "topology": topology,
            "loss": sometimes(0.5, 0.05, 0.3, 0.9),
            "jitter_ms": sometimes(0.3, 1, 30),
            "max_retransmissions": rng.choice([0, 2, 10, 10]),
            "timeout_ms": sometimes(0.1, 1, 8),
            "compute_ms": sometimes(0.3, 1, 400),
            "deadline_ms": sometimes(0.3, 5, 60, 700),
            **{key: sometimes(0.3, 1, 4, 12) for key in ("csi_bits", "precoder_bits", "term_bits")},
        },
        "faults": faults,
    }


def mix_over_time(seed):
    """The same backhaul and faults under a run of 40 slots, with full buffers or with traffic."""
    rng, keys = random.Random(-seed), mix(seed)
    central = keys["algorithm"]["protocol"] in ("iterative", "one-shot")
    with_coordinator = ["wmmse:one-shot", "wmmse:guided", "wmmse:guided", "spca-fast:iterative", "am:guided"]
    name, protocol = rng.choice(
        with_coordinator if central else ["wmmse:peer"] * 3 + ["wmmse:ideal", "rzf:none"]
    ).split(":")
    keys["algorithm"] = {"name": name, "protocol": protocol, "neighbours": keys["algorithm"]["neighbours"]}
    keys["algorithm"]["max_iterations"] = 2
    keys["channel"]["pilot_power_w"] = rng.choice([None, None, 1e4])
    keys["network"]["users_per_cell"] = rng.randint(1, 4)
    keys["time"] = {
        "slots": 40,
        "slot_ms": rng.choice([1, 4]),
        "scheduler": rng.choice(["proportional-fair"] * 3 + ["round-robin", "max-rate", "fixed"]),
        "link_adaptation": rng.choice(["ideal", "nr"]),
        "csi_delay_slots": rng.choice([0, 0, 3]),
        "period_slots": rng.choice([None, None, 3]),
        "keep_slots": True,
        "sounding_period_slots": rng.choice([1, 1, 2, 5]),
        "csi_predictor": rng.choice(["hold", "linear"]),
    }
    if rng.random() < 0.5:
        keys["network"]["sites"] = [index // 2 for index in range(keys["network"]["cells"])]
        keys["backhaul"]["within_site"] = "ideal"
    if rng.random() < 0.5:
        # A slot carries about a hundred bits: from many files in one, to a file in many.
        size_mb, offered_mbps = rng.choice([2e-6, 2e-5, 1e-4]), rng.choice([0.003, 0.02, 0.3])
        keys["traffic"] = {"model": "ftp3", "size_mb": size_mb, "offered_mbps": offered_mbps}
    return keys


def joint_mix(seed):
    """`mix` with a cluster around each user, or with each site as one node."""
    rng, keys = random.Random(f"joint {seed}"), mix(seed)
    central = keys["algorithm"]["protocol"] in ("iterative", "one-shot")
    cluster = _cluster(rng, keys)
    if cluster == "site":
        choices = (
            ["spca:iterative", "wmmse:one-shot", "power-min:one-shot"]
            if central
            else ["wmmse:peer", "rzf:none"]
        )
    else:
        choices = ["wmmse:one-shot", "spca:one-shot", "central-mmse:one-shot", "power-min:one-shot"]
        choices = choices if central else ["mrt:none", "local-mmse:none"]
    name, protocol = rng.choice(choices).split(":")
    keys["algorithm"] |= {"name": name, "protocol": protocol, "cluster": cluster}
    keys["algorithm"] |= {
        "sinr_target_db": -8 if name == "power-min" else None,
        "enforce_budget": name == "power-min",
    }
    return keys


def joint_mix_over_time(seed):
    """The same for `mix_over_time`. Slots are long enough for plans and data to come."""
    rng, keys = random.Random(f"joint {seed}"), mix_over_time(seed)
    keys["algorithm"]["cluster"] = cluster = _cluster(rng, keys)
    if cluster != "site":
        central = keys["algorithm"]["protocol"] in ("iterative", "one-shot", "guided")
        choices = [
            "wmmse:guided",
            "wmmse:guided",
            "wmmse:one-shot",
            "central-mmse:one-shot",
            "central-mmse:guided",
        ]
        keys["algorithm"]["name"], keys["algorithm"]["protocol"] = (
            rng.choice(choices) if central else "wmmse:ideal"
        ).split(":")
        keys["time"] |= {"slots": 60, "slot_ms": rng.choice([3, 5])}
        keys["channel"]["speed_kmh"] = rng.choice([0, 0, 0.1, 30])
        keys["backhaul"]["rate_mbps"] = rng.choice([None, None, 1])
        if rng.random() < 0.75:
            # In most mixes, something would otherwise keep every helper silent.
            keys["backhaul"] |= {"link": "ideal", "compute_ms": None, "deadline_ms": None, "csi_bits": None}
            keys["backhaul"]["loss"] = rng.choice([None, 0.05])
            keys["channel"] |= {"speed_kmh": 0, "pilot_power_w": rng.choice([None, 1e9])}
            keys["network"]["power_dbw"], keys["network"]["antenna_power_w"] = 60, rng.choice([None, 6e5])
    return keys


def _cluster(rng, keys):
    """Also gives the network what goes with clusters."""
    cells = keys["network"]["cells"]
    keys["channel"] |= {"phase_error_deg": rng.choice([0, 0, 20]), "pilots": rng.choice([None, None, 2])}
    if rng.random() < 0.2:
        keys["network"]["antenna_power_w"] = 0.6 * 10 ** (keys["network"]["power_dbw"] / 10)
    if cells > 1 and rng.random() < 0.3:
        keys["network"]["sites"] = [index // 2 for index in range(cells)]
        return "site"
    return rng.choice([2, 3, "all"])
