"""Scenario text as people save and type it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from beamhaul.errors import KeyPath
from scenarios.errors import InputError
from scenarios.files.encodings import wide_encoding

_MAX_BYTES = 2**24
#: Of brackets, and of the parts of a key. tomllib's memory grows with the square of a key's parts.
MAX_DEPTH = 32
#: How a bracket changes the depth.
NESTING = {"[": 1, "{": 1, "]": -1, "}": -1}
_TEXT_OR_COMMENT = re.compile(
    r'"""(?:\\.|"(?!"")|[^"\\])*+"{0,5}|"(?:\\.|[^"\\\n])*+"?'
    r"|'''(?:'(?!'')|[^'])*+'{0,5}|'[^'\n]*+'?|#[^\n]*",
    re.DOTALL,
)
_BACKSLASH = "A backslash starts an escape in TOML. Write the path with forward slashes."
#: What a line that does not parse may contain, and what to do about it.
_CAUSES = (
    (r"[\u2018\u2019\u201c-\u201e\u00ab\u00bb]", 'It has curly quotes. Type straight ones: ".'),
    (r"\\", _BACKSLASH),
    (
        r"=\s*[-+]?[\d.]+,\d",
        "It has a comma in a number. Write a decimal point, or [brackets] around a list.",
    ),
    (r"[\u2212\u2013\u2014]", "It has a typographic dash. Type a plain minus: -."),
    (r"[\u00a0\u200b\u202f\ufeff]", "It has a no-break or invisible space. Type the line again."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*[A-Za-z]", 'Text needs quotes, as in name = "spca".'),
)


def read_text(path: Path) -> str:
    """A scenario file's text, whatever its encoding and line ends."""
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if not data.strip():
        raise InputError(f"{path}: is empty. `beamhaul scenarios paper` prints a scenario to start from.")
    wide = wide_encoding(data)
    # Only comments and paths can hold other than ASCII, so a wrong code page means a file not found,
    # never a wrong number.
    encodings = [wide] if wide else ["utf-8-sig", "cp1252", "latin-1"]
    for encoding in encodings:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if len(data) <= _MAX_BYTES and "\0" not in text:
            return re.sub(r"\r+\n?", "\n", text).rstrip("\x1a")
    raise InputError(f"{path}: is not a scenario. Give TOML text, or a problem file such as .npz.")


def parse(text: str, origin: str) -> dict[str, Any]:
    """TOML, or an error with the line and the likely cause."""
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        # "data\new.mat" is valid TOML, but not the path that was meant.
        if re.match(r"""\s*[\w."]*file"?\s*=\s*"[^"]*(?<!\\)\\[^\\uU"]""", line, re.IGNORECASE):
            raise InputError(f"{origin}, line {number}: {line.strip()}\n{_BACKSLASH}")
    if _too_deep(text):
        raise InputError(f"{origin}: is nested too deeply to be a scenario.")
    try:
        return tomllib.loads(text)
    except ValueError as error:
        place = re.search(r"line (\d+)", str(error))
        number = min(int(place[1]), len(lines)) if place else len(text.rstrip().split("\n"))
        line = lines[number - 1]
        code = line.split("#")[0]
        fallback = f"It is not valid TOML: {str(error).split(' (at')[0].lower()}."
        cause = next((cause for pattern, cause in _CAUSES if re.search(pattern, code)), fallback)
        raise InputError(f"{origin}, line {number}: {line.strip()[:200]}\n{cause}") from None


def line_of(text: str, path: KeyPath) -> int | None:
    """The line that sets the longest leading part of a key, if any does."""
    wanted = [str(part).lower() for part in path]
    table: list[str] = []
    repeats: dict[str, int] = {}
    best, longest = None, 0
    for number, line in enumerate(text.lower().split("\n"), 1):
        found = re.match(r"\s*(\[*)([^=\[\]#]+)[=\]]", line)
        if not found:
            continue
        parts = [part.strip(" \t\"'") for part in found[2].split(".")]
        if found[1] == "[[":
            repeats[found[2]] = repeats.get(found[2], -1) + 1
            parts.append(str(repeats[found[2]]))
        if found[1]:
            table = parts
        key = table if found[1] else table + parts
        length = min(len(key), len(wanted))
        if key[:length] == wanted[:length] and length > longest:
            best, longest = number, length
    return best


def parse_value(text: str) -> Any:
    """The value of a `--set`: TOML, or else a bare word."""
    if _too_deep(text):
        if text.lstrip().startswith(("[", "{")):
            raise InputError(f"{text[:40]}...: is nested too deeply to be a setting.")
        return text.strip()
    try:
        document = tomllib.loads(f"value = {text}")
    except ValueError:
        return text.strip()
    return document["value"] if len(document) == 1 else text.strip()


def parse_assignment(text: str) -> tuple[str, str]:
    """KEY=VALUE as its two parts."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip() or not value.strip():
        raise InputError(f'"{text}" is not KEY=VALUE. Write it like network.power_dbw=40.')
    return key.strip(), value


def _too_deep(toml: str) -> bool:
    depth = dots = 0
    for mark in re.finditer(r"[][{}.=,\n]", _TEXT_OR_COMMENT.sub("", toml)):
        depth = max(0, depth + NESTING.get(mark[0], 0))
        dots = dots + 1 if mark[0] == "." else 0
        if max(depth, dots) > MAX_DEPTH:
            return True
    return False
