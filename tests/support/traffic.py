"""Runs with bursty traffic, and queues worked out file by file."""

import numpy as np

import beamhaul

#: On the network of `on_model`, which then has about half of its resources in use.
FTP = {"traffic.model": "ftp3", "traffic.size_mb": 1e-4, "traffic.offered_mbps": 0.04}


def trace(folder, files):
    """The settings for `files`, each (time_ms, user, bytes)."""
    path = folder / "arrivals.csv"
    path.write_text("time_ms,user,bytes\n" + "".join(",".join(map(str, each)) + "\n" for each in files))
    return {"traffic.trace": str(path)}


def apart(snrs=(15,), subcarriers=1):
    """A cell for each SNR, whose one user hears no other. It gets 1,000·log2(1 + SNR) bits per slot."""
    channel = np.diag(np.sqrt(snrs)).astype(complex)[..., None, None].repeat(subcarriers, axis=2)
    return beamhaul.Problem(channel, subcarriers)


def on_problem(problem, settings, choice="wmmse:none"):
    """A run of 40 slots of 1 MHz, all counted, on a channel that stands still."""
    keys = {"time.slots": 40, "time.warm_up_slots": 0, "network.bandwidth_mhz": 1, "time.keep_slots": True}
    return beamhaul.run(problem, algorithm=choice, settings=keys | settings, engine="local")


def delivered_bits(result):
    """(slot, user) from the arrays of `keep_slots`."""
    time, network = result.scenario.time, result.scenario.network
    schedule, rate = result.slot_arrays["schedule"], result.slot_arrays["rate"]
    width_hz = 1e6 * network.bandwidth_mhz / rate.shape[2] if network.bandwidth_mhz else 3e4
    is_users = schedule[..., None] == np.arange(len(result.problem.serving))
    return (
        (rate[..., None] * is_users).sum(axis=(1, 2, 3)) * (1 - time.overhead) * width_hz * time.slot_ms / 1e3
    )


def assert_bits_conserved(result):
    """Pour each slot's bits into the files that wait, one by one. Nothing may be left over, or be missing."""
    files, slot_s, bits = result.files, result.scenario.time.slot_ms / 1e3, delivered_bits(result)
    left_bits, finished_s = 8.0 * files["bytes"], np.full(len(files["user"]), np.nan)
    for slot, user in np.ndindex(bits.shape):
        has_arrived = files["arrived_s"] <= slot * slot_s + 1e-12
        waiting = np.flatnonzero((files["user"] == user) & has_arrived & np.isnan(finished_s))
        if not waiting.size:
            is_its = result.slot_arrays["schedule"][slot] == user
            assert not result.slot_arrays["precoders"][slot][is_its].any(), "an idle user gets no power"
        spare_bits = bits[slot, user]
        for file in waiting:
            taken = min(spare_bits, left_bits[file])
            spare_bits, left_bits[file] = spare_bits - taken, left_bits[file] - taken
            if left_bits[file] > 1e-3:
                break
            finished_s[file] = (slot + 1) * slot_s
        assert spare_bits < 1e-3, "only bits that were waiting are delivered"
    np.testing.assert_allclose(files["finished_s"], finished_s)
    np.testing.assert_allclose(files["served_bytes"], files["bytes"] - left_bits / 8, atol=1e-3)
    slot_bits = 1e6 * result.slots["throughput_mbps"] * slot_s
    np.testing.assert_allclose(slot_bits, bits.sum(axis=1), atol=1e-6)
