"""Limits on size, checked from shapes alone so that nothing is allocated first."""

import math

from scenarios.errors import InputError

MAX_USERS = 100_000
MAX_CELLS = 1_024
MAX_SUBCARRIERS = 65_536
MAX_ANTENNAS = 1_024
MAX_USER_ANTENNAS = 64
MAX_JOINT_ANTENNAS = 8_192  # of a network with clusters, whose solvers keep a number for each pair
MAX_ENTRIES = 2**28  # 4 GiB of complex128
MAX_FADING_BYTES = 2**35
MAX_ARRAYS = 2_000_000  # listed of one file, counting each cell of a cell array
MAX_NESTING = 16  # of structs, cells and groups
MAX_SNR_DB = 250.0
_FILTER_BYTES = 650  # for each coefficient that fades: its anchors, a span's components and a block of slots
_RAYS_BYTES = 12_000  # for each link


def check_channel_size(users: int, cells: int, subcarriers: int, *link: int) -> None:
    """Refuse a channel that is too large. A `link` has the shape (antennas,) or (user antennas, antennas)."""
    user_antennas, antennas = math.prod(link[:-1]), link[-1]
    for name, size, most in (
        ("cells", cells, MAX_CELLS),
        ("users", users, MAX_USERS),
        ("subcarriers", subcarriers, MAX_SUBCARRIERS),
        ("antennas", antennas, MAX_ANTENNAS),
        ("user antennas", user_antennas, MAX_USER_ANTENNAS),
    ):
        if size > most:
            raise InputError(f"channel: {size:,} {name} are past the limit of {most:,}. Use fewer {name}.")
    entries = users * cells * subcarriers * user_antennas * antennas
    if entries > MAX_ENTRIES:
        both = " x ".join(f"{size:,}" for size in link)
        raise InputError(
            f"channel: {users:,} users x {cells:,} cells x {subcarriers:,} subcarriers x {both} "
            f"antennas are {entries:,} numbers, past the limit of {MAX_ENTRIES:,}. Use fewer of one of them."
        )


def fading_bytes(entries: int, soundings: int, links_with_rays: int) -> int:
    """The memory of a channel's anchors and rays, with that many delayed soundings."""
    return entries * (_FILTER_BYTES + 16 * soundings) + _RAYS_BYTES * links_with_rays


def check_fading_size(entries: int, soundings: int, links_with_rays: int = 0) -> None:
    """Refuse a channel whose `fading_bytes` would not fit in memory."""
    needed = fading_bytes(entries, soundings, links_with_rays)
    if needed > MAX_FADING_BYTES:
        raise InputError(
            f"channel: {entries:,} coefficients that fade over time, with {soundings:,} delayed soundings, "
            f"need {needed / 2**30:,.0f} GiB, past the limit of {MAX_FADING_BYTES // 2**30} GiB. "
            "Use fewer subcarriers (network.bandwidth_mhz makes them subbands), users or cells."
        )


def check_schedule_size(cells: int, subcarriers: int, layers: int, *link: int) -> None:
    """Refuse a schedule whose stream-to-stream terms would not fit."""
    user_antennas, antennas = math.prod(link[:-1]), link[-1]
    entries = subcarriers * cells * cells * layers * user_antennas * max(layers, antennas, user_antennas)
    if entries > MAX_ENTRIES:
        raise InputError(
            f"schedule: {cells:,} cells x {layers:,} users per subcarrier x {subcarriers:,} subcarriers "
            f"couple through {entries:,} numbers, past the limit of {MAX_ENTRIES:,}. Lower "
            "network.users_per_subcarrier, or use fewer cells or subcarriers."
        )


def check_joint_size(users: int, cells: int, subcarriers: int, layers: int) -> None:
    """Refuse a schedule with helpers, if what every user hears of each of its layers would not fit."""
    if (entries := users * cells * subcarriers * layers) > MAX_ENTRIES:
        raise InputError(
            f"cluster: {users:,} users hear {cells:,} cells x {layers:,} layers x {subcarriers:,} "
            f"subcarriers through {entries:,} numbers, past the limit of {MAX_ENTRIES:,}. Use smaller "
            "clusters, or fewer subcarriers."
        )


def check_stacked_size(users: int, shape: tuple[int, ...], antennas: int) -> None:
    """Refuse distinct clusters with a schedule of that `shape`, if their channels would not fit."""
    clusters, subcarriers, layers = shape
    if (entries := clusters * subcarriers * max(users, clusters * layers) * antennas) > MAX_ENTRIES // 4:
        raise InputError(
            f"algorithm.cluster: {clusters:,} distinct clusters of {antennas:,} antennas have channels of "
            f"{entries:,} numbers, past the limit of {MAX_ENTRIES // 4:,} for a conic program. Use `wmmse` "
            "or `central-mmse`, or a smaller network."
        )
