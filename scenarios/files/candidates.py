"""Which of a file's arrays could be the channel, where the scenario does not say."""

from collections import defaultdict

from scenarios.errors import InputError
from scenarios.files.axes import MATRIX_AXES, PROBLEM_AXES
from scenarios.files.contents import Contents, FileEntry, Shape, stem
from scenarios.files.halves import halves_advice
from scenarios.files.variables import COMPANIONS, listing

DEEPMIMO_CHANNEL = "user/channel"


def problem_channels(contents: Contents) -> list[str]:
    """The entries called `channel` that have other arrays of a problem file beside them."""
    # Any workspace may hold these three, so outside the native format they do not vouch for the axes.
    common = () if contents.native else ("weights", "serving", "schedule")
    others = [name for name in COMPANIONS if name not in common]
    return [
        name
        for name in contents.entries
        if name.rpartition("/")[2] == "channel"
        and any(name.removesuffix("channel") + other in contents.entries for other in others)
    ]


def is_data_set(contents: Contents, name: str) -> bool:
    """Whether an entry is the channel of a sweep's dataset.h5, in which all arrays have the drops first."""
    prefix, shape = name.removesuffix("channel"), contents.entries[name].shape
    if prefix == name or len(shape) not in (5, 6):
        return False
    beside = {"drop": shape[:1], "serving": shape[:2], "power_w": (shape[0], shape[2])}
    found = {other: contents.entries.get(prefix + other) for other in beside}
    return all(entry is not None and entry.shape == beside[other] for other, entry in found.items())


def data_set_axes(shape: Shape) -> str:
    """`channel.axes` for a data set's channel of this shape."""
    return f"drop {MATRIX_AXES if len(shape) == 6 else PROBLEM_AXES}"


def candidates(contents: Contents) -> list[str]:
    """The values of `variable` that may name the channel."""
    if found := problem_channels(contents):
        return sorted({stem(name) for name in found})
    groups: dict[str, list[FileEntry]] = defaultdict(list)
    for name, entry in contents.entries.items():
        if entry.numeric and entry.size and name.rpartition("/")[2] not in COMPANIONS:
            groups[stem(name)].append(entry)
    # DeepMIMO keeps paths, positions and the links between stations in the same structs.
    ours = [name for name in groups if f"/{name}".endswith(f"/{DEEPMIMO_CHANNEL}")]
    roots = tuple(name.removesuffix(DEEPMIMO_CHANNEL) for name in ours if name != DEEPMIMO_CHANNEL)
    groups = {name: groups[name] for name in groups if name in ours or not name.startswith(roots)}
    ranks = {name: _rank(entries) for name, entries in groups.items()}
    is_complex = {name for name in groups if any(entry.kind == "complex" for entry in groups[name])}
    # Beside a complex array, a real one with fewer axes is a position or a parameter. So is any scalar.
    least = min((ranks[name] for name in is_complex if ranks[name]), default=1)
    return [name for name in groups if ranks[name] >= least] or list(groups)


def _rank(entries: list[FileEntry]) -> int:
    """How many axes are longer than 1. Several arrays of one name have one more."""
    axes = max(sum(length > 1 for length in entry.shape) for entry in entries)
    return axes + 1 if len(entries) > 1 else axes


def the_candidate(contents: Contents) -> str:
    """The only value of `variable` that can be meant."""
    names = candidates(contents)
    if not names:
        raise InputError(
            f"{contents.path.name}: holds no channel, only {listing(contents, list(contents.entries))}. "
            "Save it as a plain array of numbers called `channel`."
        )
    if len(names) > 1:
        stems = set(names)
        found = [name for name, entry in contents.entries.items() if entry.numeric and stem(name) in stems]
        remedy = halves_advice(contents, found) or (
            f'Name one under [channel], such as variable = "{names[0]}". For one array per base station, '
            'list them or write * for their number, as in variable = "h*". For the two parts of a complex '
            'channel, write variable = {real = "...", imag = "..."}.'
        )
        raise InputError(
            f"{contents.path.name}: several arrays could be the channel: {listing(contents, found)}. {remedy}"
        )
    return names[0]
