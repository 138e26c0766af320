"""Numbers and outcomes in plain words."""

from collections.abc import Iterator, Sequence
from typing import Any

from beamhaul.results.study_summaries import pools_users
from beamhaul.results.summaries import StudySummary, Versions
from beamhaul.units import multiple, show_bytes, show_mean, show_number, show_time
from scenarios.errors import counted

RATE_NOTE = "Rates are in bit/s/Hz, summed over subcarriers."
UPT_NOTE = (
    "The user-perceived throughput (UPT) is a file's size over its delay, in the mean over a user's files."
)
NO_FILES = "No file arrived after the warm-up, so there is no user-perceived throughput."


def percent(share: float) -> str:
    """A share, with the digits that tell it from 0."""
    return show_mean(share, None, "%")


def watts(power_w: float) -> str:
    """A power with its unit."""
    size, unit = multiple(max(power_w, 1.0), "W")
    return f"{show_number(power_w / size)} {unit}"


def listed(names: Sequence[str], most: int = 6) -> str:
    """Names joined by commas and "and"."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def shortened(text: str, most: int) -> str:
    """A label that fits beside an axis. Both ends stay, since paths differ at theirs."""
    text = " ".join(text.split())
    return text if len(text) <= most else f"{text[: most // 2 - 1]}…{text[-(most // 2) :]}"


def cost(wire_bytes: float, latency_s: float, data_mbps: float) -> str:
    """What a snapshot paid, as the end of a sentence. `data_mbps` is its `data_load_mbps`."""
    if data_mbps:
        data = f"{show_number(data_mbps, 3)} Mb/s of user data per base station"
        return f"{cost(wire_bytes, latency_s, 0.0)}, beside {data}" if wire_bytes else f"for {data}"
    if wire_bytes:
        time = f" and {show_time(latency_s)}" if latency_s else ""
        return f"for {show_bytes(wire_bytes)} of backhaul traffic{time}"
    return f"in {show_time(latency_s)} with no backhaul traffic" if latency_s else "with no backhaul traffic"


def edge_note(summary: StudySummary) -> str:
    """What the cell edge of a comparison or a sweep is."""
    if pools_users(summary):
        return "The cell edge is the 5th percentile of the users of all drops together."
    if summary["drops"] > 1:
        return (
            "This result is of an earlier release: its cell edge is the mean of each drop's 5th percentile."
        )
    return "The cell edge is the 5th percentile of the users."


def versions(by_package: Versions) -> str:
    """The packages that were installed."""
    return ", ".join(f"{name} {version}" for name, version in by_package.items() if version)


def setup(scenario: dict[str, Any]) -> str:
    """The power, the channel and the backhaul of a scenario.toml, as far as it states them."""
    channel, backhaul = scenario.get("channel", {}), scenario.get("backhaul", {})
    parts = [
        f"{power:g} {unit} per base station"
        for unit in ("dBW", "dBm", "W")
        if isinstance(power := scenario.get("network", {}).get(f"power_{unit.lower()}"), int | float)
    ]
    if isinstance(snr_db := scenario.get("network", {}).get("snr_db"), int | float):
        parts.append(f"SNR of {snr_db:g} dB")
    if "file" in channel:
        parts.append(f"channels from {channel['file']}")
    elif "model" in channel:
        parts.append(f"{channel['model']} channel model")
    if channel.get("speed_kmh"):
        parts.append(f"users at {channel['speed_kmh']:g} km/h")
    if "slots" in (time := scenario.get("time", {})):
        parts.append(f"{counted(time['slots'], 'slot')} of {time.get('slot_ms', 1):g} ms")
        parts += [*_radio(time), *_traffic(scenario.get("traffic", {}))]
    if isinstance(backhaul.get("topology"), list):
        parts.append(f"backhaul of {counted(len(backhaul['topology']), 'listed link')}")
    elif {"topology", "latency_ms", "rate_mbps"} <= backhaul.keys():
        loss = f", {percent(backhaul['loss'])} loss" if backhaul.get("loss") else ""
        links = f"{backhaul['latency_ms']:g} ms, {backhaul['rate_mbps']:g} Mb/s{loss}"
        parts.append(f"{backhaul['topology']} backhaul ({links})")
    if backhaul.get("within_site"):
        parts.append(f"{backhaul['within_site']} links within sites")
    for key, noun in (("csi_bits", "CSI"), ("precoder_bits", "precoders"), ("term_bits", "terms")):
        if backhaul.get(key):
            parts.append(f"{backhaul[key]}-bit {noun}")
    return " · ".join(parts)


def _radio(time: dict[str, Any]) -> Iterator[str]:
    """The keys of [time] that move throughputs most, where they are set."""
    if time.get("sounding_period_slots", 1) > 1:
        yield f"a sounding every {time['sounding_period_slots']:,} slots"
    if time.get("csi_delay_slots"):
        yield f"CSI {counted(time['csi_delay_slots'], 'slot')} late"
    if time.get("csi_predictor") == "linear":
        yield "linear prediction"
    if time.get("link_adaptation") == "nr":
        yield "NR link adaptation"
    if time.get("overhead"):
        yield f"an overhead of {percent(time['overhead'])}"


def _traffic(traffic: dict[str, Any]) -> Iterator[str]:
    if "trace" in traffic:
        yield f"files from {traffic['trace']}"
    elif traffic.get("model") == "ftp3":
        size = f" with files of {traffic['size_mb']:g} MB" if "size_mb" in traffic else ""
        offered_mbps = traffic.get("offered_mbps")
        offered = f", {offered_mbps:g} Mb/s offered per user" if isinstance(offered_mbps, int | float) else ""
        yield f"FTP model 3{size}{offered}"
