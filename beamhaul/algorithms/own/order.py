"""Precoders by user and by layer: from the one order to the other, and noticing that they were mixed up."""

import numpy as np

from scenarios.arrays import Complex, Index, Real, ratio, squared
from scenarios.problem.schedule import by_layer, stream_numbers, stream_rows

#: What a user can do about precoders that were read in another order than was meant.
REMEDY = (
    "A precoder serves the user that schedule[bs, subcarrier, layer] names, and those users are not sorted. "
    "Follow the schedule, or use the shape of Result.user_precoders, (user, subcarrier, antenna), which a "
    "centralised function may return."
)
#: The evidence from n beams must exceed one of these times √n. That of random beams has a standard deviation
#: of 2 to 3 times √n, so a test that is repeated in every slot needs more.
ONCE, REPEATED = 5.0, 12.0
#: An aim that is this near to 0 or 1 is a null or a matched filter, and the rest is rounding.
_EXACT = 1e-9


def shapes_by_user(channel: Complex) -> list[tuple[int, ...]]:
    """(user, subcarrier, antenna), and for users with several antennas that with each length of `stream`."""
    users, _, subcarriers, *receiving, antennas = channel.shape
    streams = range(1, 1 + receiving[0]) if receiving else ()
    return [(users, subcarriers, antennas), *((users, subcarriers, count, antennas) for count in streams)]


def wanted_by_user(channel: Complex, schedule: Index) -> str:
    """The shape of `Result.user_precoders` and its axes, for a message."""
    shapes = shapes_by_user(channel)
    if len(shapes) == 1:
        return f"{shapes[0]}: user, subcarrier, antenna"
    return f"{shapes[1 + stream_numbers(schedule).max()]}: user, subcarrier, stream, antenna"


def joint_shapes(channel: Complex) -> list[tuple[int, ...]]:
    """Those of `Result.joint_precoders`, with each length that `stream` may have."""
    shapes = [(users, channel.shape[1], *rest) for users, *rest in shapes_by_user(channel)]
    return shapes[1:] or shapes


def wanted_jointly(channel: Complex, schedule: Index) -> str:
    """The shape of `Result.joint_precoders` and its axes, for a message."""
    stream = "stream, " if channel.ndim == 5 else ""
    return f"{joint_shapes(channel)[stream_numbers(schedule).max()]}: user, bs, subcarrier, {stream}antenna"


def with_streams(joint: Complex, streams: int) -> Complex:
    """Joint precoders as (user, bs, subcarrier, stream, antenna), with at least that many `streams`."""
    joint = joint.reshape(*joint.shape[:3], -1, joint.shape[-1])
    return np.pad(joint, [(0, 0)] * 3 + [(0, max(streams - joint.shape[3], 0)), (0, 0)])


def in_layers(schedule: Index, precoders: Complex) -> Complex:
    """(bs, subcarrier, layer, antenna) the scheduled ones of (user, subcarrier, stream, antenna)."""
    users, subcarriers, streams, antennas = precoders.shape
    each = max(streams, 1 + int(stream_numbers(schedule).max()))
    padded = np.pad(precoders, ((0, 0), (0, 0), (0, each - streams), (0, 0)))
    rows = padded.swapaxes(0, 1).reshape(subcarriers, users * each, antennas)
    return by_layer(stream_rows(schedule, each), rows)


def in_user_order(channel: Complex, schedule: Index, beams: Complex, needed: float) -> Complex | None:
    """Beams (B, N, L, T) moved to their layers, if their rows were clearly made for users in ascending order.

    A higher rate would not show that, since poor beams often have one by chance. The evidence is that each
    beam points at the other user, and not at its own. `channel` is (user, B, N, ...), `schedule` (B, N, L),
    and `needed` is `ONCE` or `REPEATED`.
    """
    order = np.argsort(np.where(schedule < 0, schedule.max() + 1, schedule), axis=2, kind="stable")
    meant = np.take_along_axis(schedule, order, axis=2)
    moved = (meant != schedule) & (meant >= 0) & (schedule >= 0) & beams.any(axis=3)
    if not moved.any():
        return None
    station, subcarrier, _ = np.nonzero(moved)
    links = channel if channel.ndim == 5 else channel[:, :, :, None]
    other, own = (links[users[moved], station, subcarrier] for users in (meant, schedule))
    evidence = _log_odds(other, beams[moved]) - _log_odds(own, beams[moved])
    if evidence.sum() <= needed * np.sqrt(len(evidence)):
        return None
    return np.take_along_axis(beams, np.argsort(order, axis=2)[..., None], axis=2)


def _log_odds(channels: Complex, beams: Complex) -> Real:
    """(n,) of the share of its best gain that each beam (n, T) has on a channel (n, R, T)."""
    gain = squared((channels @ beams[..., None])[..., 0]).sum(axis=1)
    best = np.linalg.norm(channels, 2, axis=(1, 2)) ** 2 * squared(beams).sum(axis=1)
    aim = ratio(gain, best).clip(_EXACT, 1 - _EXACT)
    result: Real = np.log(aim / (1 - aim))
    return result
