"""Tell a file's format from its first bytes, and list it."""

import stat
import time
from functools import lru_cache
from pathlib import Path

from scenarios.errors import InputError
from scenarios.files.contents import Contents, reading
from scenarios.files.mat5 import Mat5
from scenarios.files.numpy_files import Npy, Npz

_HDF5 = b"\x89HDF\r\n\x1a\n"
_HDF5_OFFSETS = (0, 512, 1024, 2048, 4096)
_SETTLED_S = 2.0  # the coarsest clock of a file system


def list_file(path: Path) -> Contents:
    """The contents of a file. The last file's are remembered while it is unchanged, for a sweep's sake."""
    with reading(path):
        status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path}: is not a file. Name a .mat, .h5, .npz or .npy file.")
    # A file written a moment ago could be written again without its time stamp changing.
    if abs(time.time() - status.st_mtime) < _SETTLED_S:
        return _list(path)
    return _remembered(path, (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns))


@lru_cache(maxsize=1)
def _remembered(path: Path, version: tuple[int, ...]) -> Contents:
    return _list(path)


def _list(path: Path) -> Contents:
    with reading(path), path.open("rb") as file:
        head = file.read(_HDF5_OFFSETS[-1] + len(_HDF5))
    if head.startswith(b"PK"):
        return Npz(path)
    if head.startswith(b"\x93NUMPY"):
        return Npy(path)
    if any(head.startswith(_HDF5, offset) for offset in _HDF5_OFFSETS):
        from scenarios.files.hdf5 import Hdf5, Mat73

        return Mat73(path) if head.startswith(b"MATLAB") else Hdf5(path)
    if head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return Mat5(path)
    if head.startswith(b"\x80"):
        raise InputError(
            f"{path.name}: is a pickle, which is never loaded. Save the arrays with numpy.savez."
        )
    if head.startswith(b"version https://git-lfs"):
        raise InputError(f"{path.name}: is only a Git LFS pointer. Fetch the file with `git lfs pull`.")
    raise InputError(
        f"{path.name}: is empty, truncated, or not a NumPy, HDF5 or MATLAB (v5 to v7.3) file. "
        "Save it with numpy.savez, or in MATLAB and Octave with save -v7."
    )
