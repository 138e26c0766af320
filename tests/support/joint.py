"""Joint transmission written straight from its definition, and the accounts of users' data."""

import numpy as np


def joint_sinr(channel, joint, noise_w):
    """(user, subcarrier) for a channel and precoders that are both (user, bs, subcarrier, antenna)."""
    power = abs(np.einsum("ubnt,kbnt->ukn", channel, joint)) ** 2
    others = np.einsum("ukn,uk->un", power, 1 - np.eye(len(channel)))
    return np.einsum("uun->un", power) / (np.reshape(noise_w, (-1, 1)) + others)


def joint_rates(result):
    """(user,) those of a snapshot, from its `joint_precoders`."""
    problem = result.problem
    return np.log2(1 + joint_sinr(problem.channel, result.joint_precoders, problem.noise_w)).sum(axis=1)


def joint_by_slot(result):
    """(slot, user, bs, subcarrier, antenna) from the kept slots."""
    schedule, precoders = result.slot_arrays["schedule"], result.slot_arrays["precoders"]
    is_user = schedule[..., None] == np.arange(len(result.problem.serving))
    return np.einsum("sbnlu,sbnlt->subnt", is_user, precoders)


def bits_by_slot(result):
    """(slot, user, subcarrier) what each stream delivered."""
    arrays, summary = result.slot_arrays, result.summary
    is_user = arrays["schedule"][..., None] == np.arange(len(result.problem.serving))
    rate = np.einsum("sbnlu,sbnl->sun", is_user, arrays["rate"])
    width_mhz = sum(summary["user_throughput_mbps"]) / (sum(summary["user_rates"]) or 1.0)
    return rate * width_mhz * result.scenario.time.slot_ms * 1e3


def helped_bytes(result):
    """(slot, user, bs) what was delivered by the streams to which a helper gave power."""
    sends = joint_by_slot(result).any(axis=4)
    sends[:, np.arange(sends.shape[1]), result.problem.serving] = False
    return np.einsum("subn,sun->sub", sends, bits_by_slot(result)) / 8


def assert_helpers_had_the_data(result):
    """By the end of each slot, a helper has sent no more than the message log had brought it at its start."""
    needed_bytes = helped_bytes(result).sum(axis=1).cumsum(axis=0)
    arrived_bytes = np.zeros(needed_bytes.shape)
    starts_s = np.arange(len(needed_bytes)) * result.scenario.time.slot_ms / 1e3
    for row in result.messages:
        if row.kind == "data" and row.outcome == "delivered" and row.target.startswith("bs"):
            arrived_bytes[starts_s >= row.arrived_s - 1e-12, int(row.target[2:])] += row.payload_bytes
    assert (needed_bytes <= arrived_bytes + 1e-3).all()
