"""The scenario that `beamhaul inspect` offers. What the file does not settle is a comment marked DECIDE."""

import textwrap
from collections.abc import Iterator

import tomli_w

from scenarios.errors import InputError, shorten
from scenarios.files.axes import CHOICES, parse_axes
from scenarios.files.candidates import candidates, data_set_axes, is_data_set, problem_channels
from scenarios.files.contents import Contents, stem
from scenarios.files.fitting import arrange
from scenarios.files.halves import find_halves
from scenarios.files.readings import readings
from scenarios.files.variables import Variable, choose
from scenarios.settings import Halves

_WIDTH = 100


def comment(text: str) -> str:
    """A line of comment. Names come from the file, and must neither end it nor steer the terminal."""
    return (
        "# " + "".join(letter if letter.isprintable() else "?" for letter in text).rstrip() if text else "#"
    )


def _note(text: str) -> Iterator[str]:
    return map(comment, textwrap.wrap(text, _WIDTH))


def _line(key: str, value: str) -> str:
    return tomli_w.dumps({key: value}).strip()


def scenario(contents: Contents) -> Iterator[str]:
    """Lines of TOML."""
    names = candidates(contents)
    if not names:
        yield from _note("No array of numbers in it could be a channel.")
        return
    yield from _note("A scenario to start from. Answer each DECIDE, if any, and remove the # before its key.")
    yield "[channel]"
    # A path that is not Unicode cannot be written in TOML.
    yield _line("file", str(contents.path.absolute()).encode(errors="replace").decode())
    variable, lines = _variable(contents, names)
    yield from lines
    is_problem = names[0] in problem_channels(contents)
    prefix = names[0][: names[0].rfind("/") + 1]
    if is_problem and is_data_set(contents, names[0]):
        yield from _data_set(choose(contents, names[0]), is_chosen=variable is not None)
    if not is_problem:
        yield from _axes(variable)
        if variable is not None and variable.is_real:
            yield from _note('DECIDE what its real numbers are: "amplitude", or gains as "power" or in "db".')
            yield from _note("If one axis holds real and imaginary parts, call that axis re_im instead.")
            yield '# values = "?"'
        yield from _note("DECIDE whether the code that made it receives h^H w, rather than h w.")
        yield "# conjugate = true"
    if not is_problem and f"{prefix}noise_w" not in contents.entries:
        yield from _note("DECIDE the noise on one subcarrier. The default, 1, suits gains divided by it.")
        yield from _note("For physical gains give noise_dbm, or these two:")
        yield from ("# noise_bandwidth_hz = 30e3", "# noise_figure_db = 9")
    if contents.matlab and f"{prefix}index_base" not in contents.entries:
        indices = [name for name in ("serving", "schedule") if prefix + name in contents.entries]
        if indices:
            yield from _note(f"DECIDE whether {indices[0]} counts from 1. If it counts from 0, write 0.")
            yield "# index_base = 1"
    yield from ("", "[network]")
    if f"{prefix}power_w" not in contents.entries:
        yield from _note("DECIDE each base station's budget over all subcarriers; or power_dbm, or power_w.")
        yield "# power_dbw = 20"
    if not is_problem and f"{prefix}serving" not in contents.entries:
        yield from _note(
            "DECIDE each user's base station, from 0. Without this, each user joins the strongest one."
        )
        yield "# serving = [0, 0, 1, 1]"


def _variable(contents: Contents, names: list[str]) -> tuple[Variable | None, list[str]]:
    """The channel, if the file leaves little doubt which it is, and the lines that say so."""
    cause = ""
    try:
        if len(names) == 1:
            return choose(contents, names[0]), [_line("variable", names[0])]
        if (halves := find_halves(contents, names)) and set(halves) <= set(names):
            question = f"DECIDE whether {' and '.join(halves)} are the parts of the channel."
            line = f"variable = {{{_line('real', halves[0])}, {_line('imag', halves[1])}}}"
            return choose(contents, Halves(real=halves[0], imag=halves[1])), [*_note(question), comment(line)]
    except InputError as error:  # its arrays differ in shape, or leave gaps
        cause, stems = str(error), set(names)
        names = [name for name, entry in contents.entries.items() if entry.numeric and stem(name) in stems]
    return None, [
        *_note(cause),
        *_note(f"DECIDE which is the channel: {shorten(names)}."),
        comment(_line("variable", names[0])),
    ]


def _data_set(channel: Variable, is_chosen: bool) -> Iterator[str]:
    """The axes of a sweep's dataset.h5, whose groups may differ in their sizes."""
    axes = data_set_axes(channel.inner)
    sizes = arrange(channel, axes, parse_axes(axes)).sizes
    yield from _note(f"It is a sweep's data set. {channel.name} has {sizes}. The key drop picks one.")
    if is_chosen:
        yield _line("axes", axes)


def _axes(variable: Variable | None) -> Iterator[str]:
    which = "its axes" if variable is None else f"the axes of {variable.name}"
    yield from _note(f"DECIDE what {which} are, in order: {CHOICES}.")
    if variable is None:
        yield '# axes = "a name for each axis of the array that you choose"'
        return
    yield f'# axes = "{variable.blank_axes()}"'
    if offered := list(readings(variable)):
        yield from _note("Or, if one of these has the numbers of users and base stations that you expect:")
    for axes, meaning in offered:
        yield f'# axes = "{axes}"  # {meaning}'
