import numpy as np

from scenarios.problem.neighbours import neighbour_mask


def pairs(mask):
    assert (mask == mask.T).all()
    return np.argwhere(np.triu(mask)).tolist()


def test_a_pair_is_kept_if_either_end_ranks_it():
    place = np.array([0, 1, 3, 7.0])
    gain = 1 / (0.1 + abs(place - place[:, None])) ** 3
    assert pairs(neighbour_mask(gain, np.ones(4), np.arange(4), 1, None)) == [[0, 1], [1, 2], [2, 3]]
    assert pairs(neighbour_mask(gain, np.array([1e3, 1, 1, 1]), np.arange(4), 1, None)) == [
        [0, 1],
        [0, 2],
        [0, 3],
    ]
    assert pairs(neighbour_mask(gain, np.ones(4), np.arange(4), 0, None)) == []
    for count in (3, 9, None):
        assert len(pairs(neighbour_mask(gain, np.ones(4), np.arange(4), count, None))) == 6


def test_users_who_hear_nothing_and_stations_without_users_do_no_harm():
    mask = neighbour_mask(np.array([[1, 0, 0.5], [0, 0, 0.0]]), np.ones(3), np.array([0, 0]), 1, None)
    assert pairs(mask) == [[0, 1], [0, 2]]
