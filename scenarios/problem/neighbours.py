"""Which stations are neighbours, from their sites or from large-scale gains."""

from typing import Literal

import numpy as np

from scenarios.arrays import Index, Mask, Real, ratio
from scenarios.problem.cluster import helpers_of


def neighbour_mask(
    gain: Real, power_w: Real, serving: Index, count: int | Literal["site"] | None, sites: Index
) -> Mask:
    """(bs, bs) symmetric, and False on the diagonal. `count` is `algorithm.neighbours`, and `sites` (bs,).

    A pair of stations is scored by the share of the received power that each has at the other's users, from
    the gains (user, bs) and the budgets (bs,). Each station ranks its `count` best pairs, and a pair is kept
    if either end ranks it. So a station has `count` neighbours or somewhat more.
    """
    cells = len(power_w)
    if count == "site":
        result: Mask = (sites[:, None] == sites) & ~np.eye(cells, dtype=np.bool_)
        return result
    if count is None or count >= cells - 1:
        return ~np.eye(cells, dtype=np.bool_)
    received = gain * power_w
    share = np.zeros((cells, cells))
    np.add.at(share, serving, ratio(received, received.sum(axis=1, keepdims=True)))
    score = share + share.T
    np.fill_diagonal(score, -1.0)
    ranked = np.zeros((cells, cells), dtype=np.bool_)
    np.put_along_axis(ranked, np.argsort(-score, axis=1, kind="stable")[:, :count], True, axis=1)
    return ranked | ranked.T


def with_helpers(neighbours: Mask, cluster: Mask, serving: Index) -> Mask:
    """`neighbours` (bs, bs), in which every helper of a `cluster` also is one of the serving station."""
    user, helper = helpers_of(cluster, serving)
    joined = neighbours.copy()
    joined[serving[user], helper] = joined[helper, serving[user]] = True
    return joined


def leaves_some_out(count: int | Literal["site"] | None, cells: int) -> bool:
    """Whether `algorithm.neighbours` asks for less than the whole network."""
    return count is not None and (count == "site" or count < cells - 1)
