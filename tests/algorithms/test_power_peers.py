"""`duality` and `admm` between peers: what they send, and how they end on a poor backhaul."""

from math import ceil

import numpy as np
import pytest

import beamhaul
from backhaul.messages import Message, encode
from backhaul.quantise import quantise
from tests.support.power_references import reached, shortfall, two_links
from tests.support.problems import rayleigh, sinr_by_definition

NAMES = ["duality", "admm"]
FEASIBLE = rayleigh(5, cells=3, antennas=3, sinr_target=4.0)


def run(problem, name, **settings):
    keys = {key.replace("__", "."): value for key, value in settings.items()}
    keys |= {"algorithm.name": name, "algorithm.protocol": "peer"}
    return beamhaul.run(problem, settings=keys, engine="local")


def documented(name, round_, wanted, source, target):
    """The length of each array of a message, and its floats, as `power.rounds` gives them."""
    own, theirs = wanted[source].sum(), wanted[target].sum()
    if name == "duality":
        return {"uplink": own, "caused": theirs}, ["residual"]
    out, back = (
        wanted[target][wanted[source].any(axis=1)].sum(),
        wanted[source][wanted[target].any(axis=1)].sum(),
    )
    arrays = {"copies": out + back}
    if round_ == 1:
        arrays["gains"] = out
    if round_.bit_count() == 1:
        arrays["uplink"] = own
    return arrays, ["residual", "power"]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("bits", [None, 5])
def test_bytes_follow_the_formula(name, bits):
    wanted = np.random.default_rng(0).random((3, 24, 2)) < 0.5
    problem = rayleigh(cells=3, subcarriers=24, antennas=4, users_per_subcarrier=2, sinr_target=0.5 * wanted)
    quantised = {"backhaul__term_bits": bits} if bits else {}
    result = run(problem, name, algorithm__max_iterations=5, algorithm__tolerance=0, **quantised)
    assert len(result.messages) == 3 * 2 * 5
    for row in result.messages:
        arrays, floats = documented(name, row.round, wanted, int(row.source[2:]), int(row.target[2:]))
        numbers = sum(n + ceil(n * bits / 8) if bits else 8 * n for n in arrays.values()) + 8 * len(floats)
        body = {key: quantise(np.ones(n), bits, per_vector=False) for key, n in arrays.items()}
        assert row.payload_bytes == len(
            encode(Message(name, row.round, body | dict.fromkeys(floats, 0.0) | {"proof": 0}))
        )
        assert numbers < row.payload_bytes <= numbers + 110


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("bits", [1, 8, 24])
def test_quantised_terms_never_feign_convergence_or_infeasibility(name, bits):
    for problem in (FEASIBLE, reached(60, subcarriers=3), two_links(0.9)):
        limits = {"algorithm__max_iterations": 40, "algorithm__tolerance": 0.003}
        result = run(problem, name, backhaul__term_bits=bits, **limits)
        assert np.isfinite(result.precoders).all()
        if result.status == "converged":
            assert shortfall(problem, result) <= 0.003
        else:
            assert (result.status, result.iterations) == ("max_iterations", 40)
            assert bits < 24 or problem is not FEASIBLE


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("at_ms", [0, 20])
def test_the_rest_meet_their_targets_when_a_peer_is_lost(name, at_ms):
    result = run(FEASIBLE, name, faults=[{"kind": "crash", "node": "bs1", "at_ms": at_ms}])
    assert result.status == "degraded"
    assert result.iterations < 200
    # They cannot allow for the interference of a station that they never heard.
    heard = result.precoders * np.array([1, at_ms > 0, 1])[:, None, None, None]
    sinr = sinr_by_definition(FEASIBLE, heard)[[0, 2]]
    assert sinr.min() >= 4.0 * 0.99


def test_a_cell_that_cannot_meet_its_own_targets_or_budget_says_so_at_once():
    crowded = rayleigh(users_per_cell=3, subcarriers=1, sinr_target=10.0)
    poor = FEASIBLE.replace(power_w=[100, 1e-3, 100])
    for result in (run(crowded, "admm"), run(poor, "admm", algorithm__enforce_budget=True)):
        assert (result.status, result.iterations) == ("infeasible", 1)
