"""The message log against a plain list of the same rows."""

import copy
import errno
import os
import pickle
import tempfile
import tracemalloc
from itertools import repeat

import numpy as np
import pytest

import beamhaul
from backhaul.ledger import Ledger, Transfer
from beamhaul.results.messages import read_messages, write_messages
from beamhaul.results.tables import write_csv

KINDS = ("csi", "ack", '=a,"b"\n')


@pytest.fixture(autouse=True)
def early_spill(monkeypatch):
    monkeypatch.setattr("backhaul.spool._IN_MEMORY", 1)


@pytest.fixture(scope="module")
def rows():
    """Three full blocks and a part, with times in whole milliseconds so that they can be counted."""
    random = np.random.default_rng(0)
    sent_ms = np.sort(random.integers(0, 50_000, 25_000)).tolist()
    draws = random.integers(0, [3, 4, 4, 9000, 9, 5], (len(sent_ms), 6)).tolist()
    return [
        Transfer(n // 7, KINDS[kind], f"bs{a}", f"bs{b}", size, size + 66, time_ms / 1e3, *ending)
        for n, (time_ms, (kind, a, b, size, delay_ms, fate)) in enumerate(zip(sent_ms, draws, strict=True))
        for ending in [
            [(None, "lost"), (None, "in_flight"), ((time_ms + delay_ms) / 1e3, "delivered")][min(fate, 2)]
        ]
    ]


def test_it_reads_as_a_list_does(rows):
    ledger = Ledger(rows)
    assert len(ledger) == len(rows) and ledger == rows and rows == ledger
    assert ledger != rows[:-1] and ledger != [*rows[:-1], rows[0]] and Ledger() == [] and not Ledger()
    for index in (0, 8191, 8192, 20_000, -1, -len(rows), slice(8190, 8195), slice(None, None, -997)):
        assert ledger[index] == rows[index]
    with pytest.raises(IndexError):
        ledger[len(rows)]
    short = Ledger(rows[:3])
    assert short + short == rows[:3] + short == rows[:3] * 2 and repr(short) == repr(rows[:3])
    for twin in (pickle.loads(pickle.dumps(ledger)), copy.copy(ledger)):
        assert twin == rows and twin.totals() == ledger.totals() and twin.wire_bytes == ledger.wire_bytes


def test_its_totals_are_those_of_the_rows(rows):
    def summed(chosen):
        sizes = [sum(getattr(row, name) for row in chosen) for name in ("payload_bytes", "wire_bytes")]
        return dict(zip(("messages", "payload_bytes", "wire_bytes"), (len(chosen), *sizes), strict=True))

    ledger = Ledger(rows)
    totals = ledger.totals()
    assert summed(rows).items() <= totals.items() and ledger.wire_bytes == totals["wire_bytes"]
    assert totals["by_link"]["bs1->bs2"] == summed([row for row in rows if row[2:4] == ("bs1", "bs2")])
    for kind in KINDS:
        chosen = [row for row in rows if row.kind == kind]
        spans = [range(round(r.sent_s * 1e3), round(r.arrived_s * 1e3)) for r in chosen if r.arrived_s]
        assert totals["by_kind"][kind] == summed(chosen) | {"time_s": len(set().union(*spans)) / 1e3}
    times_s = [0.0, rows[9000].sent_s, 1e9]
    expected = [sum(row.wire_bytes for row in rows if row.sent_s < time_s) for time_s in times_s]
    assert ledger.wire_bytes_before(times_s) == expected


def test_its_file_is_a_table_like_any_other(rows, tmp_path):
    write_messages(tmp_path, rows)
    write_csv(tmp_path / "plain.csv", Transfer._fields, rows)
    assert (tmp_path / "messages.csv").read_bytes() == (tmp_path / "plain.csv").read_bytes()
    assert read_messages(tmp_path, len(rows)) == rows


def test_more_rows_take_no_more_memory_and_leave_no_file(rows, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    held_bytes = []
    for blocks in (2, 6):
        tracemalloc.start()
        ledger = Ledger(repeat(rows[0], 8192 * blocks))
        held_bytes.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
    assert held_bytes[1] < 1.1 * held_bytes[0] and ledger[-1] == rows[0] and not os.listdir(tmp_path)


def test_a_full_temporary_folder_is_named(rows, monkeypatch):
    def full(**_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tempfile, "TemporaryFile", full)
    with pytest.raises(beamhaul.RunError, match=r"temporary folder .*No space left.*TMPDIR"):
        Ledger(rows)
