"""Files that are damaged, too large, pickled or linked elsewhere are refused before anything is loaded."""

import contextlib
import io
import pickle
import struct
import tracemalloc
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import loadmat

from scenarios.errors import InputError
from scenarios.problem import limits
from tests.support.file_writers import FORMATS, cell_array, gaussian, load, write

H = gaussian(4, 2, 3, 2)
AXES = "user bs subcarrier antenna"
HUGE = (1000, 100, 1000, 64)


@contextlib.contextmanager
def refused(message):
    """Expect an InputError, reached without allocating much."""
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            yield
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()


def npy_header(shape):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<c16", "fortran_order": False, "shape": shape})
    return header.getvalue()


def element(kind, data, order="<"):
    return struct.pack(f"{order}II", kind, len(data)) + data + bytes(-len(data) % 8)


def matrix(class_code, shape, name, body, order="<"):
    flags = element(6, struct.pack(f"{order}II", class_code, 0), order)
    lengths = element(5, struct.pack(f"{order}{len(shape)}i", *shape), order)
    return element(14, flags + lengths + element(1, name, order) + body, order)


def write_v5(folder, variable, order="<"):
    """A compressed v5 file of one variable, put together byte by byte."""
    packed = zlib.compress(variable)
    header = b"MATLAB 5.0".ljust(124) + struct.pack(f"{order}HH", 0x100, 0x4D49)
    (folder / "h.mat").write_bytes(header + struct.pack(f"{order}II", 15, len(packed)) + packed)
    return folder / "h.mat"


@pytest.mark.parametrize("order", ["<", ">"])
def test_doubles_that_matlab_stored_as_short_integers(tmp_path, order):
    parts = [
        element(3, np.arange(first, first + 6, dtype=f"{order}i2").tobytes(), order) for first in (-3, 300)
    ]
    path = write_v5(tmp_path, matrix(6 | 0x800, (2, 3), b"h", b"".join(parts), order), order)
    np.testing.assert_array_equal(load(path, axes="user antenna").channel[:, 0, 0], loadmat(path)["h"])


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
@pytest.mark.parametrize("name", ["channel", "weights", "schedule", "large_scale_gain"])
def test_an_npz_header_past_the_limits(tmp_path, method, name):
    path = write(tmp_path, "npz", power_w=1.0, **({} if name == "channel" else {"channel": H}))
    with zipfile.ZipFile(path, "a", method) as archive:
        archive.writestr(f"{name}.npy", npy_header(HUGE))
    with refused(f"^{name}: .*past the limit"):
        load(path)


def test_an_npy_header_past_the_limits_or_past_the_file(tmp_path):
    for shape, message in ((HUGE, "past the limit"), ((10, 10, 10, 10), "truncated")):
        (tmp_path / "h.npy").write_bytes(npy_header(shape))
        with refused(message):
            load(tmp_path / "h.npy", axes=AXES)


def test_a_small_slice_of_a_huge_array_is_read_only_where_that_is_all_it_costs(tmp_path):
    with zipfile.ZipFile(tmp_path / "h.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("h.npy", npy_header((10**9, *H.shape)))
    with refused("is compressed.*past the limit"):
        load(tmp_path / "h.npz", axes=f"drop {AXES}")
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file.create_dataset("h", (10**9, *H.shape), complex, chunks=(1, *H.shape))[10**8] = H
    np.testing.assert_array_equal(load(tmp_path / "h.h5", drop=10**8, axes=f"drop {AXES}").channel, H)
    with refused("past the limit"):
        load(tmp_path / "h.h5", axes="user _ bs subcarrier antenna")


@pytest.mark.parametrize(
    ("variable", "axes", "message"),
    [
        (matrix(6, HUGE, b"h", b""), AXES, "past the limit"),
        (matrix(1, (1, 1), b"h", matrix(6, HUGE, b"", b"")), f"_ : {AXES}", "past the limit"),
        (matrix(1, (1, 200), b"h", 200 * matrix(6, (5000, 1000), b"", b"")), "bs : user antenna", "past the"),
        (matrix(1, (40_000, 40_000), b"h", b""), AXES, "cell, past the limits"),
        (matrix(6, (2, 2), b"h", struct.pack("<II", 9, 2**31)), "user bs", "damaged"),
    ],
    ids=["array", "in a cell", "cells together", "number of cells", "length of the numbers"],
)
def test_v5_headers_past_the_limits(tmp_path, variable, axes, message):
    with refused(message):
        load(write_v5(tmp_path, variable), axes=axes)


def test_v5_cells_nested_without_end(tmp_path):
    variable = b""
    for _ in range(2000):
        variable = matrix(1, (1, 1), b"h", variable)
    with refused("holds no channel"):
        load(write_v5(tmp_path, variable), axes=AXES)


@pytest.mark.parametrize("form", FORMATS)
def test_too_many_arrays(tmp_path, form, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ARRAYS", 5)
    with pytest.raises(InputError, match="more than 5 arrays"):
        load(write(tmp_path, form, **{f"h{index}": H for index in range(6)}), axes=AXES, variable="h0")


def test_an_hdf5_chunk_far_larger_than_its_array(tmp_path):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file.create_dataset("h", (2, 2), float, chunks=(2**14, 2**14), maxshape=(None, None))
    with refused("chunks that are past the limits"):
        load(tmp_path / "h.h5", axes="user bs", variable="h")


class Marker:
    """Unpickling this creates a file."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    objects = np.array([Marker(tmp_path / "unpickled")])
    np.save(tmp_path / "h.npy", objects)
    (tmp_path / "raw.npz").write_bytes(pickle.dumps(objects))
    np.savez(tmp_path / "channel.npz", channel=objects, power_w=1.0)
    np.savez(tmp_path / "weights.npz", channel=H, power_w=1.0, weights=objects)
    for path in list(tmp_path.iterdir()):
        with pytest.raises(InputError, match="pickle"):
            load(path)
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize("name", ["external", "soft", "group/h", "storage", "virtual"])
def test_nothing_outside_an_hdf5_file_is_read(tmp_path, name):
    outside = str(write(tmp_path, "h5", h=H))
    H.tofile(tmp_path / "raw")
    layout = h5py.VirtualLayout(H.shape, H.dtype)
    layout[...] = h5py.VirtualSource(outside, "h", H.shape)
    with h5py.File(tmp_path / "links.h5", "w") as file:
        file["external"], file["group"] = h5py.ExternalLink(outside, "h"), h5py.ExternalLink(outside, "/")
        file["soft"] = h5py.SoftLink("/group/h")
        file.create_dataset("storage", H.shape, H.dtype, external=[(str(tmp_path / "raw"), 0, H.nbytes)])
        file.create_virtual_dataset("virtual", layout)
    with h5py.File(tmp_path / "links.h5") as file:
        np.testing.assert_array_equal(file[name], H)  # h5py itself follows it
    with pytest.raises(InputError, match="not followed"):
        load(tmp_path / "links.h5", axes=AXES, variable=name)


def test_groups_and_cells_that_contain_themselves(tmp_path):
    path = write(tmp_path, "v7.3", h=H, loop=cell_array(np.ones((3, 1)), 1), data={"x": 1.0})
    with h5py.File(path, "r+") as file:
        file["data/again"] = file["data"]
        for index in range(3):
            file["loop"][index, 0] = file["loop"].ref
    np.testing.assert_array_equal(load(path, axes=AXES).channel, H)


@pytest.mark.parametrize("form", FORMATS)
def test_a_truncated_file_is_refused(tmp_path, form):
    path = write(tmp_path, form, h=H)
    whole = path.read_bytes()
    for length in np.linspace(0, len(whole) - 1, 40, dtype=int):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=path.name):
            load(path, axes=AXES)


@pytest.mark.parametrize("form", ["npz", "npz-compressed", "v5-compressed"])
def test_a_changed_byte_never_changes_the_numbers_where_the_format_has_a_checksum(tmp_path, form):
    path = write(tmp_path, form, h=H)
    whole = path.read_bytes()
    for place in range(0, len(whole), 3):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x14]) + whole[place + 1 :])
        with contextlib.suppress(InputError):
            np.testing.assert_array_equal(load(path, axes=AXES).channel, H)


def test_paths_that_are_no_channel_file(tmp_path):
    (tmp_path / "text.mat").write_text("# Created by Octave\n")
    (tmp_path / "pointer.mat").write_text("version https://git-lfs.github.com/spec/v1\n")
    cases = {
        "absent.mat": "No such file",
        "": "is not a file",
        "text.mat": "save -v7",
        "pointer.mat": "lfs pull",
    }
    for name, message in cases.items():
        with pytest.raises(InputError, match=message):
            load(tmp_path / name)
