"""Octave's text format, which its plain `save` writes.

Each variable starts with the lines `# name:` and `# type:`. More such lines give its shape, and then come its
numbers, or the variables that are its cells or fields.
"""

import math
import re
from collections.abc import Iterable

import numpy as np

from scenarios.files.contents import Array, FileEntry, Parsed, Shape, kind_of, subscripts
from scenarios.problem import limits

#: What tells the format, since the line "Created by Octave" is optional.
VARIABLE = re.compile(r"^[#%] name: (.*?)\r?\n[#%] type: (?:global )?(.*?)\r?$", re.MULTILINE)
_KEY = re.compile(r"\s*[#%] (?!name:)([^:\n]*)(?:: *(.*))?\n")
_LINE = re.compile(r".*\n")
_NUMBERS = re.compile(r"[^#%]*")
_DENSE = re.compile(r"(float |u?int\d+ )?(complex )?(diagonal )?(scalar|matrix)|bool( matrix)?")
_PUNCTUATION = str.maketrans("(),", "   ")
_MOST_IMPLIED = 2**24  # numbers of a range or a diagonal matrix, which take no room in the file


class OctaveText(Parsed):
    """A text file of Octave, with shapes as Octave shows them."""

    format_name = "Octave text"
    matlab = True

    def _parse(self, data: bytes) -> None:
        # In Latin-1 a letter is a byte, which is how the lengths of strings count.
        self._text, self._at = data.decode("latin-1").replace("\r\n", "\n") + "\n", 0
        self._implied = 0
        while VARIABLE.search(self._text, self._at):
            self._variable("", None, 0)
        self._text = ""

    def _variable(self, prefix: str, name: str | None, depth: int) -> None:
        """Read the next variable, under `name` or else under its own."""
        own, label, keys = self._header()
        name = name or prefix + own
        if depth > limits.MAX_NESTING:
            raise ValueError("its cells and structs are nested too deeply")
        if label.endswith("string") and "ndims" not in keys:
            self._string(name, keys)
        elif label == "cell":
            shape = self._shape(keys)
            self._add(name, FileEntry(shape, "container", label))
            self._each((f"{name}{{{subscript}}}" for subscript in subscripts(shape)), depth)
        elif label in ("scalar struct", "struct"):
            self._struct(name, label, keys, depth)
        elif _DENSE.fullmatch(label):
            self._dense(name, label, keys)
        elif label in ("range", "double_range") and "base, limit, increment" in keys:
            base, limit, step = self._numbers(is_complex=False)[:3].tolist()
            count = max(0, math.floor((limit - base) / step * (1 + 1e-15)) + 1)
            if self._may_imply(name, (1, count), label):
                self._hold(name, base + step * np.arange(count)[None], "real", "range")
        else:
            self._add(name, FileEntry((), "other", label))
            # A function handle or an object is followed by the variables that it holds.
            following = VARIABLE.search(self._text, self._at)
            body = self._text[self._at : following.start() if following else None]
            inside = re.search(r"^[#%] length: (\d+)", body, re.MULTILINE)
            for _ in range(int(inside[1] if inside else keys.get("length", 0))):
                self._variable(f"{name}/", None, depth + 1)

    def _header(self) -> tuple[str, str, dict[str, str]]:
        if (match := VARIABLE.search(self._text, self._at)) is None:
            raise EOFError("it ends inside a variable")
        self._at, keys = match.end(), {}
        while "elements" not in keys and (key := _KEY.match(self._text, self._at)):
            keys[key[1]], self._at = key[2], key.end()
            if key[1] == "ndims":
                keys["ndims"] = self._take(_LINE)[0]
        return match[1], match[2], keys

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str]:
        if (match := pattern.match(self._text, self._at)) is None:
            raise EOFError("it ends inside a variable")
        self._at = match.end()
        return match

    @staticmethod
    def _shape(keys: dict[str, str]) -> Shape:
        lengths = keys["ndims"].split() if "ndims" in keys else (keys.get("rows", 1), keys.get("columns", 1))
        shape = tuple(map(int, lengths))
        if max(shape) > limits.MAX_ENTRIES:
            raise ValueError(f"it cannot hold an array of shape {shape}")
        return shape

    def _each(self, names: Iterable[str], depth: int) -> None:
        for name in names:
            self._variable("", name, depth + 1)

    def _struct(self, name: str, label: str, keys: dict[str, str], depth: int) -> None:
        self._add(name, FileEntry(self._shape(keys), "container", "struct"))
        for _ in range(int(keys["length"])):
            if label == "scalar struct":
                self._variable(f"{name}/", None, depth + 1)
                continue
            # Each field of a struct array is a cell array.
            field, _, inner = self._header()
            shape = self._shape(inner)
            owners = [name] if math.prod(shape) == 1 else (f"{name}({each})" for each in subscripts(shape))
            self._each((f"{owner}/{field}" for owner in owners), depth)

    def _string(self, name: str, keys: dict[str, str]) -> None:
        rows = []
        for _ in range(int(keys.get("elements", 0))):
            length = abs(int(self._take(_KEY)[2]))
            rows.append(self._text[self._at : self._at + length])
            self._at += length
        self._hold(name, np.frombuffer("".join(rows).encode("latin-1"), np.uint8)[None], "text", "char")

    def _numbers(self, is_complex: bool) -> Array:
        words = self._take(_NUMBERS)[0].translate(_PUNCTUATION).replace("NA", "nan").split()
        return np.array(words, dtype=np.float64).view(np.complex128 if is_complex else np.float64)

    def _dense(self, name: str, label: str, keys: dict[str, str]) -> None:
        shape, numbers = self._shape(keys), self._numbers("complex" in label)
        if numbers.size != (min(shape) if "diagonal" in label else math.prod(shape)):
            raise ValueError(f"{name} is not as long as its shape {shape} needs")
        if "diagonal" not in label:
            array = numbers.reshape(shape, order="F" if "ndims" in keys else "C")
        elif self._may_imply(name, shape, label):
            array = np.zeros(shape, numbers.dtype)
            np.fill_diagonal(array, numbers)
        else:
            return
        self._hold(name, array, "logical" if "bool" in label else kind_of(array.dtype), label)

    def _may_imply(self, name: str, shape: Shape, label: str) -> bool:
        if self._implied + math.prod(shape) > _MOST_IMPLIED:
            self._add(name, FileEntry(shape, "other", f"{label}, past the limits on size"))
            return False
        self._implied += math.prod(shape)
        return True
