"""The arrays of a grid must have one shape. Those that differ are named, with a way to leave them out."""

from collections import Counter

from scenarios.errors import InputError, shorten
from scenarios.files.axes import AxisNames
from scenarios.files.contents import Contents, FileEntry, Shape
from scenarios.files.skipping import skip_advice
from scenarios.settings import Skip, Skipped


def alike(
    contents: Contents, name: str, members: dict[Shape, str], axes: AxisNames | None, skip: Skipped
) -> dict[Shape, str]:
    """The members of a grid that are not skipped, which must be arrays of numbers in one shape."""
    # An index of the grid is one of `skip` only if no other axis shares its name.
    skippable = {}
    if axes is not None:
        for axis, each in enumerate(axes.outer):
            if each in Skip.model_fields and axes.names.count(each) == 1:
                skippable[axis] = each
    gone = {axis: set(skip.get(each, ())) for axis, each in skippable.items()}
    used = {
        place: member
        for place, member in members.items()
        if not any(place[axis] in indices for axis, indices in gone.items())
    } or members  # the layout refuses to skip everything
    entries = {place: contents.entries[member] for place, member in used.items()}
    shapes = Counter(entry.shape for entry in entries.values() if entry.numeric and entry.size)
    if not shapes:
        first = next(iter(used))
        raise InputError(
            f"{used[first]}: is {_described(entries[first])}. Save the channel as a plain array of numbers."
        )
    ((usual, count),) = shapes.most_common(1)
    odd = [place for place, entry in entries.items() if not entry.numeric or entry.shape != usual]
    if not odd:
        return used
    example = next(member for place, member in used.items() if entries[place].shape == usual)
    listed = shorten([f"{used[place]} is {_described(entries[place])}" for place in odd])
    remedy = "Where channel.axes names what tells them apart, channel.skip can leave those out."
    if skippable:
        # The axis along which the fewest arrays are lost.
        lost = {axis: {place[axis] for place in odd} for axis in skippable}
        axis = min(lost, key=lambda axis: sum(place[axis] in lost[axis] for place in used))
        remedy = f"To leave those out, {skip_advice(skip, skippable[axis], lost[axis])}."
    raise InputError(
        f"channel.variable: the arrays of {name} differ in shape. It is {usual} for {count:,} of "
        f'{len(used):,}, but {listed}. {remedy} To read one alone, set variable = "{example}".'
    )


def _described(entry: FileEntry) -> str:
    if not entry.numeric:
        return entry.label
    return str(entry.shape) if entry.size else f"empty, of shape {entry.shape}"
