"""What must hold for every mix of protocol, neighbours, topology, loss, bits, deadline and faults."""

import json
from collections import Counter
from itertools import product

import numpy as np
import pytest

import beamhaul
from beamhaul.algorithms import ALGORITHMS
from beamhaul.engine.local import LocalEngine
from beamhaul.engine.plan import prepare
from beamhaul.engine.simulation import simulate
from tests.support.joint import assert_helpers_had_the_data
from tests.support.mixes import joint_mix, joint_mix_over_time, mix, mix_over_time
from tests.support.runs import assert_same_run
from tests.support.traffic import assert_bits_conserved


class WorkingAhead(LocalEngine):
    """Steps a node as soon as it is told to begin, as actors do, and counts what nodes send and get."""

    concurrent = True

    def __init__(self, plan):
        super().__init__(plan)
        self.ahead, self.sent, self.received = {}, Counter(), Counter()

    def begin(self, name, given):
        assert name not in self.ahead
        self.ahead[name] = given, super().step(name, given)

    def step(self, name, given):
        begun, reply = self.ahead.pop(name)
        assert begun == given
        self.sent.update((name, each.target, each.payload) for each in reply.sends)
        if given.sender:
            self.received[given.sender, name, given.payload] += 1
        return reply


def check(keys):
    result = beamhaul.run(keys, engine="local")
    plan = prepare(beamhaul.Scenario(**keys))
    engine = WorkingAhead(plan)
    assert_same_run(simulate(plan, engine), result)
    json.dumps(result.summary, allow_nan=False)

    algorithm, backhaul, rows = keys["algorithm"], keys["backhaul"], result.messages
    assert np.isfinite(result.precoders).all()
    if ALGORITHMS[algorithm["name"]].goal == "rate" or algorithm["enforce_budget"]:
        assert ((abs(result.precoders) ** 2).sum(axis=(1, 2, 3)) <= result.problem.power_w * (1 + 1e-9)).all()
    assert result.iterations <= algorithm["max_iterations"]

    # Nothing arrives twice or unsent, and all that arrives was paid for on its last hop.
    assert engine.received <= engine.sent
    delivered = Counter((row.target, row.payload_bytes) for row in rows if row.outcome == "delivered")
    assert Counter((target, len(payload)) for _, target, payload in engine.received.elements()) <= delivered
    assert result.wire_bytes == sum(row.wire_bytes for row in rows)
    deadline_s = (backhaul["deadline_ms"] or np.inf) / 1e3
    assert result.latency_s <= deadline_s
    for row in rows:
        assert row.wire_bytes == row.payload_bytes + 66 * -(-row.payload_bytes // 1452)
        assert (row.outcome == "delivered") == (row.arrived_s is not None)
        assert row.arrived_s is None or row.sent_s < row.arrived_s <= deadline_s
        assert row.outcome != "in_flight" or backhaul["deadline_ms"]
    if not keys["faults"] and not backhaul["deadline_ms"]:
        left = Counter((row.source, row.payload_bytes) for row in rows)
        assert Counter((source, len(payload)) for source, _, payload in engine.sent.elements()) <= left
        # With the default time-out, only a message that a link gave up can cause a time-out.
        if result.status == "degraded" and not backhaul["timeout_ms"]:
            assert "gave up" in result.summary["incidents"][0]
    return result.status


@pytest.mark.parametrize(("kind", "first"), [*((mix, first) for first in range(0, 600, 100)), (joint_mix, 0)])
def test_every_mix_ends_keeps_its_budgets_and_repeats(kind, first):
    statuses = set()
    for seed in range(first, first + 100):
        try:
            statuses.add(check(kind(seed)))
        except Exception as error:
            error.add_note(f"{kind.__name__}({seed})")
            raise
    assert statuses >= {"converged", "max_iterations", "deadline", "degraded"}


@pytest.mark.parametrize(
    ("kind", "seed"), [*product([mix_over_time], range(120)), *product([joint_mix_over_time], range(80))]
)
def test_random_mixes_over_time(kind, seed):
    keys = kind(seed)
    result = beamhaul.run(keys, engine="local")
    plan = prepare(beamhaul.Scenario(**keys))
    engine = WorkingAhead(plan)
    assert_same_run(simulate(plan, engine), result)
    json.dumps(result.summary, allow_nan=False)
    assert set(engine.received) <= set(engine.sent) and not engine.ahead
    spent_w = (abs(result.slot_arrays["precoders"]) ** 2).sum(axis=(2, 3, 4))
    assert (spent_w <= result.problem.power_w * (1 + 1e-9)).all()
    assert (
        result.slots["wire_bytes"].sum()
        == result.wire_bytes
        == sum(row.wire_bytes for row in result.messages)
    )
    assert (result.slot_arrays["rate"] <= np.log2(1 + result.slot_arrays["sinr"]) + 1e-12).all()
    if "traffic" in keys:
        assert_bits_conserved(result)
    if keys["algorithm"].get("cluster") in (2, 3, "all") and keys["algorithm"]["protocol"] != "ideal":
        assert_helpers_had_the_data(result)
