"""HDF5, and MATLAB's v7.3, which is HDF5 with the axes reversed. Nothing outside the file is read."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import h5py
import numpy as np

from scenarios.files.contents import Array, Contents, FileEntry, Part, Shape, combine, kind_of, subscripts
from scenarios.problem import limits

_COMPLEX_FIELDS = (("real", "imag"), ("re", "im"), ("r", "i"))
_MATLAB_NUMBERS = {"double", "single"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_SPARE_CHUNK_BYTES = 2**28  # a chunk is unpacked whole, however little of it belongs to the array


class Hdf5(Contents):
    """An HDF5 file, with shapes as h5py shows them."""

    format_name = "HDF5"

    def _list(self) -> None:
        self._seen: set[int] = set()
        with h5py.File(self.path, "r", locking="best-effort") as file:
            self._walk_group(file, "", 0)

    def _walk_group(self, group: Any, prefix: str, depth: int) -> None:
        for key in group:
            if self.matlab and key.startswith("#"):  # where MATLAB keeps the contents of cells and objects
                continue
            if depth and self._passes_over(key):
                continue
            # A soft link can lead through an external one, and its target is listed anyway.
            if isinstance(group.get(key, getlink=True), h5py.HardLink):
                self._walk(group[key], prefix + key, depth + 1)
            else:
                self._add(prefix + key, FileEntry((), "other", "a link, which is not followed"))

    def _walk(self, node: Any, name: str, depth: int) -> None:
        if isinstance(node, h5py.Group):
            self._add_group(node, name, depth)
        elif refusal := _refusal(node):
            self._add(name, refusal)
        else:
            self._add_dataset(node, name, depth)

    def _add_group(self, node: Any, name: str, depth: int) -> None:
        if self._enter(node, name, FileEntry((), "container", "group"), depth):
            self._walk_group(node, f"{name}/", depth)

    def _add_dataset(self, node: Any, name: str, depth: int) -> None:
        self._add(name, _array_entry(node))

    def _enter(self, node: Any, name: str, entry: FileEntry, depth: int) -> bool:
        """Add a container, and say whether to look inside. Each is entered once, as links can form loops."""
        if hash(node.id) in self._seen:
            entry = FileEntry(entry.shape, "other", f"{entry.label}, listed under another name")
        elif entry.size > limits.MAX_ARRAYS or depth > limits.MAX_NESTING:
            entry = FileEntry(entry.shape, "other", f"{entry.label}, past the limits on size")
        self._seen.add(hash(node.id))
        self._add(name, entry)
        return entry.kind == "container"

    def _load(self, names: Sequence[str], part: Part) -> Iterator[tuple[str, Array]]:
        with h5py.File(self.path, "r", locking="best-effort") as file:
            for name in names:
                dataset = file[self.entries[name].place]
                taken = (part + (slice(None),) * dataset.ndim)[: dataset.ndim]
                array = _as_numbers(np.asarray(dataset[taken[::-1] if self.matlab else taken]))
                yield name, array.T if self.matlab else array


class Mat73(Hdf5):
    """A MATLAB v7.3 file, with shapes as MATLAB shows them."""

    format_name = "MATLAB v7.3"
    matlab = True

    def _add_group(self, node: Any, name: str, depth: int) -> None:
        if "MATLAB_sparse" in node.attrs:
            self._add(name, FileEntry((), "other", "sparse"))
        elif (label := _matlab_class(node)) not in ("struct", ""):
            self._add(name, FileEntry((), "other", label))
        elif self._enter(node, name, FileEntry((), "container", "struct"), depth):
            self._walk_group(node, f"{name}/", depth)

    def _add_dataset(self, node: Any, name: str, depth: int) -> None:
        label, shape = _matlab_class(node), node.shape[::-1]
        if "MATLAB_empty" in node.attrs:  # the data is the shape
            lengths: Shape = tuple(node[()].ravel().tolist()) if node.size <= 32 else ()
            self._add(name, FileEntry(lengths, "other", f"empty {label}"))
        elif h5py.check_ref_dtype(node.dtype) is h5py.Reference:
            # References without a class are one field of each element of a struct array.
            owner, _, field = name.rpartition("/")
            container = FileEntry(shape, "container", label or "field of a struct array")
            if self._enter(node, name, container, depth):
                file = node.file
                for subscript, reference in zip(subscripts(shape), node[()].ravel(), strict=True):
                    member = f"{name}{{{subscript}}}" if label else f"{owner}({subscript})/{field}"
                    self._walk(file[reference], member, depth + 1)
        else:
            entry = _array_entry(node)
            kind = entry.kind
            if not label:
                label = entry.label
            elif label in _MATLAB_NUMBERS:
                label = f"complex {label}" if kind == "complex" else label
            elif kind == "real" and label in ("char", "logical"):
                kind = "text" if label == "char" else "logical"
            else:
                kind, shape = "other", ()
            self._add(name, FileEntry(shape, kind, label, True, entry.place))


def _matlab_class(node: Any) -> str:
    label = node.attrs.get("MATLAB_class", "")
    return label.decode(errors="replace") if isinstance(label, bytes) else str(label)


def _refusal(node: Any) -> FileEntry | None:
    """An entry that says why a node is not read, if it is not."""
    if not isinstance(node, h5py.Dataset):
        return FileEntry((), "other", "a named type")
    # Before anything asks for the shape, for which a virtual dataset may open its sources.
    if node.is_virtual or node.external:
        return FileEntry((), "other", "stored in other files, which are not followed")
    if node.shape is None:
        return FileEntry((), "other", "empty")
    if node.chunks and (math.prod(node.chunks) - node.size) * node.dtype.itemsize > _SPARE_CHUNK_BYTES:
        return FileEntry(node.shape, "other", "stored in chunks that are past the limits on size")
    return None


def _array_entry(dataset: Any) -> FileEntry:
    dtype = dataset.dtype
    fields = dtype.names
    paired = fields in _COMPLEX_FIELDS and all(kind_of(dtype[field]) == "real" for field in fields)
    if paired and dtype.itemsize <= 32:  # a compound type may be padded to any length
        return FileEntry(dataset.shape, "complex", f"pairs of {dtype[0].name}", True, dataset.ref)
    label = "text" if h5py.check_string_dtype(dtype) else dtype.name
    return FileEntry(dataset.shape, kind_of(dtype), label, True, dataset.ref)


def _as_numbers(array: Array) -> Array:
    if not (fields := array.dtype.names):
        return array
    for part, whole in (("f8", np.complex128), ("f4", np.complex64)):
        if array.dtype == np.dtype([(field, part) for field in fields]):
            return array.view(whole)
    return combine(array[fields[0]], array[fields[1]])
