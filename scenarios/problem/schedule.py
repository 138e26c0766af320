"""Who is served on which subcarrier."""

import math

import numpy as np
from numpy.typing import NDArray

from scenarios.arrays import Index, Mask, Number


def fewest_layers(most_users_in_a_cell: int, subcarriers: int) -> int:
    """The fewest users per subcarrier that serve everyone."""
    return max(1, -(-most_users_in_a_cell // subcarriers))


def stream_numbers(schedule: Index) -> Index:
    """(..., layer) each stream's place among those of its user on the subcarrier, from 0."""
    numbers = np.zeros(schedule.shape, np.int64)
    for layer in range(1, schedule.shape[-1]):
        numbers[..., layer] = (schedule[..., :layer] == schedule[..., layer, None]).sum(axis=-1)
    result: Index = numbers * (schedule >= 0)
    return result


def stream_counts(schedule: Index, users: int) -> Index:
    """(user, subcarrier) how many streams a schedule (bs, subcarrier, layer) gives each."""
    subcarriers = schedule.shape[1]
    # The index -1 of an empty layer falls on a spare last user.
    counts = np.zeros((users + 1, subcarriers), np.int64)
    np.add.at(counts, (schedule, np.arange(subcarriers)[:, None]), 1)
    return counts[:-1]


def stream_rows(schedule: Index, each: int) -> Index:
    """The schedule with `each` rows for every user: stream j of user u is u · each + j. -1 stays."""
    result: Index = np.maximum(schedule * each + stream_numbers(schedule), -1)
    return result


def by_user(schedule: Index, values: NDArray[Number], users: int) -> NDArray[Number]:
    """Values (bs, subcarrier, layer, ...) as (subcarrier, user, ...), with zeros where a user is not served.

    `schedule` and `values` may both lack the axis of base stations.
    """
    subcarriers = schedule.shape[-2]
    # The index -1 of an empty layer falls on a spare last user.
    spread = np.zeros((subcarriers, users + 1, *values.shape[schedule.ndim :]), values.dtype)
    spread[np.arange(subcarriers)[:, None], schedule] = values
    return np.ascontiguousarray(spread[:, :-1])


def by_layer(schedule: Index, values: NDArray[Number]) -> NDArray[Number]:
    """Values (subcarrier, user, ...) as (bs, subcarrier, layer, ...), with zeros where nobody is served."""
    chosen = values[np.arange(len(values))[:, None], schedule]
    chosen[schedule < 0] = 0
    return chosen


def schedule_of(streams: Index | Mask, serving: Index, cells: int, layers: int = 1) -> Index:
    """(bs, subcarrier, layer) from each user's count of `streams` (subcarrier, user), in the users' order.

    It has `layers` layers, or more if they are needed.
    """
    subcarriers, users = streams.shape
    subcarrier, user = np.divmod(np.arange(streams.size).repeat(streams.ravel()), users)
    place = serving[user] * subcarriers + subcarrier
    order = place.argsort(kind="stable")
    place, user = place[order], user[order]
    layer = np.arange(len(place)) - place.searchsorted(place)
    schedule = np.full((cells * subcarriers, max(layers, layer.max(initial=0) + 1)), -1, np.int64)
    schedule[place, layer] = user
    return schedule.reshape(cells, subcarriers, -1)


def deal(serving: Index, cells: int, subcarriers: int, layers: int, rng: np.random.Generator) -> Index:
    """Assign each cell's subcarriers at random to its users, as evenly as possible.

    Returns (bs, subcarrier, layer): the user served, or -1 where a cell has fewer users than layers.
    """
    schedule = np.full((cells, subcarriers, layers), -1, dtype=np.int64)
    for cell in range(cells):
        users = rng.permutation(np.flatnonzero(serving == cell))
        filled = min(layers, len(users))
        if not filled:
            continue
        # Consecutive cards of a cyclic deck differ, so nobody meets themselves on a subcarrier.
        hands = np.resize(users, (subcarriers, filled))
        if 1 < filled < len(users):
            # The deck would keep pairing the same users, so it is shuffled whenever it comes out even.
            turn = np.arange(subcarriers) // (len(users) // math.gcd(len(users), filled))
            decks = rng.permuted(np.tile(users, (turn[-1] + 1, 1)), axis=1)
            hands = decks[turn[:, None], np.resize(np.arange(len(users)), hands.shape)]
        schedule[cell, :, :filled] = hands[rng.permutation(subcarriers)]
    return schedule
