"""The pieces of the certificates, each against a direct computation. A whole search can hide faults."""

from fractions import Fraction

import numpy as np
import pytest

from coordinator.solvers.proof import boxes as pool
from coordinator.solvers.proof import power_boxes, target_boxes
from coordinator.solvers.proof.boxes import CUT, HIGH, LOW, Boxes, Frontier
from coordinator.solvers.proof.priced import beams_from_uplink
from coordinator.solvers.proof.targets import flatten
from coordinator.solvers.proof.uplink_gain import uplink_gain
from scenarios.normalised.normalising import normalise
from scenarios.normalised.streams import by_subcarrier, spent
from tests.support.problems import rayleigh


def gaussian(rng, *shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def exact_gain(rows, price, uplink, own):
    """G in rational arithmetic, by elimination on the real form of the covariance bordered with g."""
    rational = np.vectorize(Fraction, otypes=[object])
    pairs = rational(np.stack([np.hstack([rows.real, rows.imag]), np.hstack([-rows.imag, rows.real])], 1))
    size = pairs.shape[2]
    matrix = rational(np.diag([price] * size + [0.0]))
    for other, pair in enumerate(pairs):
        matrix[:size, :size] += Fraction(uplink[other]) * (other != own) * pair.T @ pair
    matrix[size, :size] = matrix[:size, size] = pairs[own, 0]
    for k in range(size):
        matrix = matrix - np.outer(matrix[:, k], matrix[k]) / matrix[k, k]
    return -matrix[size, size]


@pytest.mark.parametrize("snr_db", [-100, 0, 60, 160, 240, 320])
def test_the_exact_uplink_gain_lies_in_the_range_given(snr_db):
    rng = np.random.default_rng(abs(snr_db))
    for trial in range(20):
        streams, size = rng.integers(1, 6), rng.integers(1, 4)
        rows = gaussian(rng, streams, size) * 10 ** (snr_db / 20 - rng.uniform(0, 2, (streams, 1)))
        if trial % 2:  # nearly parallel users are the hard case
            rows[-1] = rows[0] * (1 + 10 ** -rng.uniform(0, 17) * gaussian(rng, size))
        uplink = rng.random(streams) ** 4
        # The helper has no entry from Python of its own, so this runs its source.
        least, most = uplink_gain.py_func(rows, 0.3, uplink, 0, np.empty((size + 1, size), complex))
        assert least <= exact_gain(rows, 0.3, uplink, 0) <= most
        assert snr_db > 160 or most <= least * (1 + 1e-4)


def profit(rows, weight, powers):
    """Σ w·ln(1 + q·G) - q at each of `powers` (P, K), by a dense solve."""
    total = -powers.sum(1)
    for j, channels in enumerate(rows):
        others = powers * (np.arange(len(rows)) != j)
        covariance = np.eye(rows.shape[2]) + np.einsum("pk,ks,kt->pst", others, channels.conj(), channels)
        gain = (channels[j] @ np.linalg.inv(covariance) @ channels[j].conj()).real
        total += weight[j] * np.log1p(powers[:, j] * gain)
    return total


def test_no_point_in_a_box_of_powers_beats_its_bound():
    rng = np.random.default_rng(0)
    tight = 0
    for _ in range(400):
        streams, size = rng.integers(1, 9), rng.integers(1, 4)
        rows = gaussian(rng, streams, streams, size) * 10 ** rng.uniform(-1.5, 1.5, (streams, streams, 1))
        rows[np.diag_indices(streams)] *= 10 ** rng.uniform(0, 2)
        weight = rng.uniform(0.1, 1, streams)
        box = np.zeros((1, 3, streams))
        box[0, HIGH] = weight * 10 ** rng.uniform(-2, 0, streams)
        box[0, LOW] = box[0, HIGH] * np.maximum(1 - 10 ** rng.uniform(-2, 0.3) * rng.random(streams), 0)
        before, bound = box[0].copy(), np.full(1, np.inf)
        best, best_powers = np.full(1, -1e9), np.zeros((1, streams))
        power_boxes.bound_boxes(
            box, bound, np.zeros(1, np.int64), rows[None], weight[None], best, best_powers
        )
        place = np.clip(rng.uniform(-0.5, 1.5, (200, streams)), 0, 1)
        points = before[LOW] + place * (before[HIGH] - before[LOW])
        kept = np.minimum(points, box[0, HIGH])
        # What was cut off is no better than a point with less power.
        assert (profit(rows, weight, points) <= profit(rows, weight, kept) + 1e-8).all()
        if bound[0] > -np.inf:
            most = profit(rows, weight, np.vstack([kept, best_powers])).max()
            assert best[0] - 1e-8 <= most <= bound[0] + 1e-8
            tight += bound[0] < most + 0.01
    assert tight > 50


def full_power_point(rng, streams):
    """The SINRs (M, N, L) of feasible beams on or near the edge of what the budgets allow."""
    price = np.ones(streams.cells)
    powers = by_subcarrier(streams.active) * 10 ** rng.uniform(-3, 0, streams.gain.shape[1:3])
    for _ in range(12):
        beams = beams_from_uplink(streams, price, powers * price.sum() / powers.sum())
        price = price * np.clip(spent(beams), 0.1, 10) ** 0.7
    return streams.sinr(streams.into_budget(beams))


def test_a_box_of_targets_never_loses_a_feasible_point():
    rng = np.random.default_rng(1)
    tight = emptied = 0
    for seed in range(100):
        cells, users, subcarriers = [(2, 2, 1), (2, 1, 2), (4, 1, 1), (1, 3, 1), (3, 1, 2)][seed % 5]
        power_w = 10 ** rng.uniform(-2, 12) * 10 ** rng.uniform(-1, 1, cells)
        problem = rayleigh(seed, cells, users, subcarriers, rng.integers(1, 5), power_w)
        fading = 10 ** rng.uniform(-2, 0, (*problem.channel.shape[:3], 1))
        streams = normalise(
            problem.replace(channel=problem.channel * fading, weights=rng.random(cells * users))
        )
        links = flatten(streams, streams.active)
        sinr = full_power_point(rng, streams)
        rate, sinr = streams.weight.ravel() @ np.log1p(sinr.ravel()), sinr.ravel()

        boxes = np.zeros((40, target_boxes.ROWS, len(sinr)))
        width = 10 ** rng.uniform(-4, 1, (40, 1, 1)) * rng.random((40, 2, len(sinr)))
        boxes[:, LOW] = np.maximum(np.expm1(np.log1p(sinr) - width[:, 0]), 0) * (1 - 1e-9)
        boxes[:, HIGH] = np.expm1(np.log1p(sinr) + width[:, 1])
        boxes[:, target_boxes.PRICE] = 10 ** rng.uniform(-2, 0, (40, cells)).repeat(len(sinr) // cells, 1)
        boxes[-1, [LOW, HIGH]] = (1 + sinr) * 1e15  # far out of reach
        bound = np.full(40, np.inf)
        for _ in range(3):  # later passes start from the prices and powers that the box handed down
            target_boxes.bound_boxes(boxes, bound, *links, np.array([rate * (1 - 1e-6), 1e-6]))
        assert (bound[:-1] >= rate * (1 - 1e-9)).all()
        assert (boxes[:-1, LOW] <= sinr * (1 + 1e-9)).all()
        assert (boxes[:-1, HIGH] >= sinr * (1 - 1e-9)).all()
        tight += (bound[:-1] < rate + 1e-3).sum()
        emptied += bound[-1] == -np.inf
    assert tight > 400
    assert emptied == 100


def test_halves_cover_their_box_and_boxes_let_go_still_count(monkeypatch):
    monkeypatch.setattr(pool, "CAPACITY", 2 * 3 * 2)
    rows = np.tile([[0.0, 1.0], [4.0, 5.0], [4.0, 2.0]], (5, 1, 1))
    rows[4, CUT] = rows[4, HIGH]  # too small to split
    frontier = Frontier(3, 3, 2)
    frontier.add(Boxes(rows, np.array([9.0, 8.0, 7.0, 0.5, 6.0]), np.array([0, 0, 1, 0, 2])))
    halves = frontier.split(1, np.ones(3))
    assert halves.rows[:, :2].tolist() == [[[0, 1], [4, 2]], [[0, 2], [4, 5]]]
    assert frontier.bound().tolist() == [8, 7, 6]
    assert frontier.split(5, np.ones(3)).bound.tolist() == [8, 8]
    assert frontier.bound().tolist() == [0.5, 7, 6]
