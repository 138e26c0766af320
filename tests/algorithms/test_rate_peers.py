"""WMMSE and ICBF between peers: the same answer as centrally, the documented bytes, and a bad backhaul."""

from collections import Counter

import numpy as np
import pytest

import beamhaul
from tests.support.known_problems import isolated, water_filled
from tests.support.problems import paper_drop, rayleigh, sinr_by_definition

pytestmark = [
    pytest.mark.filterwarnings("error::RuntimeWarning"),
    pytest.mark.parametrize("name", ["wmmse", "icbf"]),
]

LATENCY_MS = 10


def between_peers(problem, name, backhaul=None, faults=(), **algorithm):
    tables = {
        "algorithm": {"name": name, "protocol": "peer", **algorithm},
        "backhaul": {"latency_ms": LATENCY_MS, **(backhaul or {})},
    }
    settings = {f"{table}.{key}": value for table, keys in tables.items() for key, value in keys.items()}
    settings["faults"] = list(faults)
    return beamhaul.run(problem, settings=settings, engine="local")


def patchy(subcarriers=4):
    """Two layers, some of them empty, a cell that leaves subcarriers unused, and one without a budget."""
    problem = rayleigh(1, cells=4, subcarriers=subcarriers, antennas=3, users_per_subcarrier=2)
    schedule = problem.schedule.copy()
    schedule[0, ::2], schedule[1, 1::4, 0] = -1, -1
    return problem.replace(schedule=schedule, power_w=[10, 10, 10, 0], weights=[1, 2, 3, 1, 0, 1, 1, 1])


CASES = {
    "paper": (paper_drop, {}),
    "every iteration": (lambda: paper_drop(power_dbw=60), {"tolerance": 0, "max_iterations": 40}),
    "one iteration": (rayleigh, {"max_iterations": 1}),
    "empty slots": (patchy, {"tolerance": 1e-4}),
    "many antennas": (lambda: rayleigh(antennas=16, users_per_subcarrier=2, power_w=1e8), {}),
    "one cell": (lambda: rayleigh(cells=1, users_per_subcarrier=2), {}),
    "no weight": (lambda: rayleigh(weights=0), {}),
}


@pytest.mark.parametrize("case", CASES)
def test_peers_equal_the_coordinator(name, case):
    build, options = CASES[case]
    problem = build()
    central, peers = beamhaul.solve(problem, name, **options), between_peers(problem, name, **options)
    assert (peers.status, peers.iterations) == (central.status, central.iterations)
    np.testing.assert_allclose(peers.precoders, central.precoders, atol=1e-6 * problem.power_w.max() ** 0.5)
    rates = [[row.weighted_sum_rate for row in result.history] for result in (peers, central)]
    np.testing.assert_allclose(*rates, atol=1e-6, rtol=0)
    assert "coordinator" not in {node["name"] for node in peers.summary["nodes"]}


def test_peers_end_on_the_best_iterate(name):
    problem = paper_drop(power_dbw=60)
    path = beamhaul.solve(problem, name, tolerance=0, max_iterations=30).history
    rates = [row.weighted_sum_rate for row in path]
    worst = int(np.argmin(np.diff(rates))) + 1
    assert (rates[worst] < rates[worst - 1]) == (name == "icbf")
    result = between_peers(problem, name, tolerance=0, max_iterations=worst)
    assert result.weighted_sum_rate == pytest.approx(max(rates[: worst + 1]), abs=1e-6)


def documented_bytes(problem, source, target, kind, bits):
    """The bytes of numbers in one message, as `price_exchange` gives them."""
    weighted = (problem.schedule >= 0) & (problem.weights[problem.schedule] > 0)
    weighted[problem.power_w == 0] = False
    victim, culprit = (target, source) if kind == "interference" else (source, target)
    terms = weighted[victim][weighted[culprit].any(axis=1)].sum()
    return (8 * terms if bits is None else terms + -(-terms * bits // 8)) + 8 * (kind == "prices")


@pytest.mark.parametrize("bits", [None, 3])
def test_every_message_carries_the_documented_bytes(name, bits):
    problem, iterations = patchy(subcarriers=96), 3
    backhaul = {} if bits is None else {"term_bits": bits}
    result = between_peers(problem, name, backhaul, tolerance=0, max_iterations=iterations)
    links = 4 * 3
    assert Counter(row.kind for row in result.messages) == dict.fromkeys(
        ["interference", "prices"], links * (iterations + 1)
    )
    for row in result.messages:
        numbers = documented_bytes(problem, int(row.source[2:]), int(row.target[2:]), row.kind, bits)
        if row.round == 2 * (iterations + 1):
            numbers = 8
        assert 0 < row.payload_bytes - numbers <= 48


def test_the_total_for_a_full_schedule_does_not_depend_on_the_antennas(name):
    cells, subcarriers = 3, 256
    for antennas in (1, 4):
        problem = paper_drop(subcarriers=subcarriers, antennas=antennas)
        result = between_peers(problem, name, tolerance=1e9)
        numbers = 8 * cells * (cells - 1) * (2 * subcarriers + 1) * (result.iterations + 1)
        framing = sum(row.payload_bytes for row in result.messages) - numbers
        assert 0 < framing <= 48 * len(result.messages)


def test_an_iteration_takes_two_one_way_latencies(name):
    result = between_peers(paper_drop(), name, {"rate_mbps": 1e9}, tolerance=0, max_iterations=3)
    assert result.latency_s == pytest.approx(3 * 2 * LATENCY_MS / 1000, abs=1e-6)


@pytest.mark.parametrize("bits", [1, 2, 8])
def test_quantised_terms_still_beat_the_start(name, bits):
    problem = paper_drop(subcarriers=16, power_dbw=60)
    exact = between_peers(problem, name, max_iterations=20).weighted_sum_rate
    result = between_peers(problem, name, {"term_bits": bits}, max_iterations=20)
    assert result.status in ("converged", "max_iterations")
    assert result.weighted_sum_rate != exact
    assert result.weighted_sum_rate > 0.9 * exact > result.history[0].weighted_sum_rate
    assert (result.power_w <= problem.power_w * (1 + 1e-9)).all()


@pytest.mark.parametrize("at_ms", [0, 5, 15, 25, 35, 115])
@pytest.mark.parametrize(
    "fault",
    [
        {"kind": "crash", "node": "bs1"},
        {"kind": "partition", "node": "bs1"},
        {"kind": "partition", "between": ["bs0", "bs2"]},
    ],
    ids=["crash", "isolated", "one link"],
)
def test_the_rest_go_on_when_a_peer_is_lost_in_any_round(name, fault, at_ms):
    problem = paper_drop(subcarriers=8, power_dbw=40)
    result = between_peers(problem, name, faults=[{**fault, "at_ms": at_ms}], tolerance=0, max_iterations=8)
    assert (result.status, result.iterations) == ("degraded", 8)
    assert (result.power_w <= problem.power_w * (1 + 1e-9)).all()
    assert result.weighted_sum_rate > 1.1 * result.history[0].weighted_sum_rate


def test_stations_that_hear_from_nobody_serve_their_own_cells(name):
    problem = paper_drop(subcarriers=8, power_dbw=40)
    faults = [{"kind": "partition", "node": node} for node in ("bs0", "bs1")]
    result = between_peers(problem, name, faults=faults, tolerance=0, max_iterations=300)
    alone = water_filled(isolated(problem))
    rate = np.log2(1 + sinr_by_definition(alone.problem, result.precoders)).sum()
    assert rate == pytest.approx(alone.optimum, rel=1e-3)
