"""The link model and the scheduler with toy programs, against event logs worked out by hand."""

import math
import time

import numpy as np
import pytest

from backhaul.faults import Faults
from backhaul.ledger import totals
from backhaul.links import patience_ns, wire_bytes
from backhaul.messages import Message, encode
from backhaul.network import Network
from backhaul.node import Node
from backhaul.scheduler import Scheduler
from backhaul.settings import BackhaulSettings, Fault
from backhaul.topology import Topology
from backhaul.watch import Watch
from basestation.slots.messages import Data

MS = 10**6
# One byte takes a microsecond, and so a message of `thousand` one millisecond.
PLAIN = {"latency_ms": 10, "rate_mbps": 8, "header_bytes": 0}


def thousand(round_=0):
    message = Message("data", round_, {"x": bytes(987 - len(encode(Message("", round_, {}))) + 4)})
    assert len(encode(message)) == 1000
    return message


class Toys:
    def __init__(self, programs, compute_ns=0, concurrent=False):
        self.nodes = {name: Node(program, compute_ns) for name, program in programs.items()}
        self.concurrent = concurrent
        self.calls = []

    def begin(self, name, given):
        self.calls.append(("begin", name))

    def step(self, name, given):
        self.calls.append(("step", name))
        return self.nodes[name].step(given)


def idle(node):
    yield from ()


def sender(*targets):
    def program(node):
        for index, target in enumerate(targets):
            node.send(target, thousand(index % 100))
        yield from ()

    return program


def listener(node):
    while True:
        yield
        for source, message in node.take(lambda *_: True):
            node.observe("got", source=source, round=message.round)


def simulate(programs, faults=(), end_ms=math.inf, hosts=None, **keys):
    settings = BackhaulSettings(**PLAIN | keys)
    topology = Topology(settings, list(programs), "centre", attended=False)
    network = Network(
        settings, topology, Faults([Fault(**each) for each in faults], topology), "0", end_ms * MS
    )
    notes = []
    Scheduler(
        network, hosts or Toys(programs), lambda t, name, note: notes.append((t / MS, name, note))
    ).run()
    return network, [(time, name, note.event) for time, name, note in notes if note.event != "computed"]


def log(network):
    return [
        (
            row.kind,
            row.source,
            row.target,
            round(row.sent_s * 1e3, 6),
            row.arrived_s and round(row.arrived_s * 1e3, 6),
        )
        for row in network.ledger
    ]


@pytest.mark.parametrize(("payload", "wire"), [(1, 67), (1452, 1518), (1453, 1585), (6144, 6474)])
def test_headers(payload, wire):
    assert wire_bytes(payload, BackhaulSettings()) == wire


def test_a_link_queues_in_each_direction_on_its_own():
    network, _ = simulate({"a": sender("b", "b", "c"), "b": sender("a"), "c": idle})
    assert log(network) == [
        ("data", "a", "b", 0, 11),
        ("data", "a", "b", 0, 12),
        ("data", "a", "c", 0, 11),
        ("data", "b", "a", 0, 11),
    ]
    assert totals(network.ledger)["by_kind"] == {
        "data": {"messages": 4, "payload_bytes": 4000, "wire_bytes": 4000, "time_s": 0.012}
    }
    assert totals(network.ledger)["by_link"]["a->b"]["wire_bytes"] == 2000


def test_a_star_stores_forwards_and_queues_at_its_hub():
    network, _ = simulate({"a": sender("c"), "b": sender("c"), "c": idle}, topology="star")
    assert log(network)[2:] == [("data", "hub", "c", 11, 22), ("data", "hub", "c", 11, 23)]


def test_a_ring_takes_the_shorter_way_round():
    network, _ = simulate({"a": sender("d")} | dict.fromkeys("bcde", idle), topology="ring")
    assert log(network) == [("data", "a", "e", 0, 11), ("data", "e", "d", 11, 22)]


def test_listed_links_have_their_own_settings_and_the_least_latency_wins():
    links = [{"between": ["a", "c"], "link": "dsl"}, ["a", "b"], {"between": ["b", "c"], "rate_mbps": 2}]
    network, _ = simulate({"a": sender("c"), "b": idle, "c": idle}, topology=links)
    assert log(network) == [("data", "a", "b", 0, 11), ("data", "b", "c", 11, 25)]


def test_jitter_spreads_arrivals_and_keeps_their_order():
    network, _ = simulate({"a": sender(*"b" * 200), "b": idle}, jitter_ms=5)
    arrived_ms = np.array([row.arrived_s for row in network.ledger]) * 1e3
    extra_ms = arrived_ms - (11 + np.arange(200))
    assert (np.diff(arrived_ms) >= 0).all()
    assert 0 <= extra_ms.min() < 1 and 4.5 < extra_ms.max() <= 5


def test_loss_has_its_probability_and_every_message_arrives_once():
    network, notes = simulate({"a": sender(*"b" * 2000), "b": listener}, loss=0.2)
    assert len(notes) == 2000
    assert np.mean([row.outcome == "lost" for row in network.ledger]) == pytest.approx(0.2, abs=0.02)
    # An attempt ends the matter only if both it and its acknowledgement get through.
    assert sum(row.kind == "data" for row in network.ledger) == pytest.approx(2000 / 0.8**2, rel=0.04)


def test_each_link_draws_from_its_own_stream():
    alone, _ = simulate({"a": sender(*"b" * 30), "b": idle, "c": idle}, loss=0.3, jitter_ms=2)
    beside, _ = simulate({"a": sender(*"cb" * 30), "b": idle, "c": idle}, loss=0.3, jitter_ms=2)
    assert [row for row in log(beside) if "c" not in row] == log(alone)


def test_a_cut_that_heals_is_bridged_by_retransmission():
    cut = {"kind": "partition", "between": ("a", "b"), "at_ms": 5, "until_ms": 30}
    network, notes = simulate({"a": sender("b"), "b": listener}, [cut])
    # A sender waits two latencies and the 7 µs of an acknowledgement after its last byte.
    assert log(network) == [
        ("data", "a", "b", 0, None),
        ("data", "a", "b", 21.007, None),
        ("data", "a", "b", 42.014, 53.014),
        ("ack", "b", "a", 53.014, 63.021),
    ]
    assert notes == [(53.014, "b", "got")]
    assert not network.abandoned


def test_retransmission_is_bounded():
    network, notes = simulate(
        {"a": sender("b"), "b": listener}, [{"kind": "crash", "node": "b"}], max_retransmissions=2
    )
    assert [row.outcome for row in network.ledger] == ["lost"] * 3
    assert [time_ns for time_ns, *_ in network.abandoned] == [63_021_000]
    assert notes == []


def test_what_has_left_a_node_survives_its_crash():
    _, notes = simulate(
        {"a": sender("b", "b"), "b": listener}, [{"kind": "crash", "node": "a", "at_ms": 1.5}]
    )
    assert notes == [(11, "b", "got")]


def test_at_the_end_time_the_rest_is_in_flight():
    network, notes = simulate({"a": sender("b", "b"), "b": listener}, end_ms=11)
    assert [row.outcome for row in network.ledger] == ["delivered", "in_flight"]
    assert len(notes) == 1


def waiter(node):
    message = yield from node.receive("a", 50 * MS)
    node.observe("got" if message else "timed out")


def test_a_wait_times_out_and_a_crashed_node_waits_until_it_heals():
    assert simulate({"a": idle, "b": waiter})[1] == [(50, "b", "timed out")]
    crash = {"kind": "crash", "node": "b", "at_ms": 20, "until_ms": 90}
    assert simulate({"a": idle, "b": waiter}, [crash])[1] == [(90, "b", "timed out")]


def test_computing_delays_what_follows_and_causes_no_time_out():
    def slow(node):
        with node.computing():
            pass
        node.send("b", thousand())
        yield from ()

    programs = {"a": slow, "b": waiter}
    assert simulate(programs, hosts=Toys(programs, compute_ns=500 * MS))[1] == [(511, "b", "got")]


def test_nodes_that_cannot_affect_each_other_work_at_the_same_time():
    # b's and c's messages arrive within one latency of each other; d's comes later than that.
    programs = {"a": sender("b", "c"), "b": listener, "c": listener, "d": listener, "e": sender("d")}
    links = [
        ["a", "b"],
        {"between": ["a", "c"], "latency_ms": 19},
        ["a", "e"],
        {"between": ["e", "d"], "latency_ms": 35},
    ]
    hosts = Toys(programs, concurrent=True)
    simulate(programs, hosts=hosts, topology=links)
    assert [f"{call} {name}" for call, name in hosts.calls[10:]] == [
        *("begin b", "begin c", "step b", "step c", "begin d", "step d")
    ]


@pytest.mark.parametrize("topology", ["mesh", "star", "ring"])
def test_no_message_outlasts_the_patience(topology):
    names = list("abcdef")
    keys = {"topology": topology, "loss": 0.5, "jitter_ms": 3, "rate_mbps": 0.5, "max_retransmissions": 3}
    programs = {name: sender(*(other for other in names if other != name)) for name in names}
    network, _ = simulate(programs, **keys)
    allowed_ns = patience_ns(network.topology, BackhaulSettings(**PLAIN | keys), dict.fromkeys(names, 1000))
    assert max(row.arrived_s or 0 for row in network.ledger if row.kind == "data") * 1e9 < allowed_ns


def test_waiting_for_a_core_counts_towards_the_time_limit_and_is_not_charged():
    watch = Watch()
    with watch.running():
        time.sleep(0.05)
    assert watch.busy_s < watch.elapsed_s - 0.04


def bulk_sender(*sizes_bytes):
    def program(node):
        for index, size_bytes in enumerate(sizes_bytes):
            node.send_bulk("b", Data(index, [0], [0], [size_bytes]), size_bytes)
        yield from ()

    return program


def test_bulk_data_takes_the_time_of_its_size_and_is_never_skipped():
    network, notes = simulate({"a": bulk_sender(5000, 2000), "b": listener})
    assert [row[3:5] for row in log(network)] == [(0, 15), (5, 17)]
    assert [row.payload_bytes for row in network.ledger] == [5000, 2000]
    assert notes == [(15, "b", "got"), (17, "b", "got")]


def test_a_message_interrupts_bulk_data_and_the_log_stays_in_order_of_sending():
    def program(node):
        yield from bulk_sender(30_000)(node)
        yield
        node.send("b", thousand())

    def answering(node):
        node.send("a", thousand())
        yield from listener(node)

    network, _ = simulate({"a": program, "b": answering})
    # The second message leaves from 11 to 12 ms, as on an empty link, and the data ends 1 ms later for it.
    assert [(row[1], *row[3:5]) for row in log(network)] == [("a", 0, 41), ("b", 0, 11), ("a", 11, 22)]


def test_bulk_data_that_a_run_ends_on_is_in_flight():
    network, notes = simulate({"a": bulk_sender(30_000, 1000), "b": listener}, end_ms=20)
    assert [row.outcome for row in network.ledger] == ["in_flight"] and not notes


def test_lost_bulk_data_is_sent_again():
    network, notes = simulate({"a": bulk_sender(*[1000] * 20), "b": listener}, loss=0.3)
    assert len(notes) == 20 < sum(row.kind == "data" for row in network.ledger)
