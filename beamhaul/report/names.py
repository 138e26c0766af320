"""Scenario keys and their values as a paper's axes and legends name them."""

from typing import Any, NamedTuple

from beamhaul.results.tables import cell

#: A key's last word is its unit.
_UNITS = {
    **{unit.lower(): unit for unit in ("dBW", "dBm", "dB", "W", "ms", "s", "m", "GHz", "MHz", "kHz", "Hz")},
    "kmh": "km/h",
    "mbps": "Mb/s",
    "mb": "MB",
    "deg": "degrees",
    "slots": "slots",
}
#: By key without its unit: the words of an axis, and of a legend. Other keys are spelt out as they are.
_KEYS = {
    "network.power": ("Transmit power", "{}"),
    "network.snr": ("SNR", "SNR {}"),
    "network.cells": ("Number of cells", "{} cells"),
    "network.antennas": ("Number of antennas per base station", "{} antennas"),
    "network.user_antennas": ("Number of antennas per user", "{} antennas per user"),
    "network.subcarriers": ("Number of subcarriers", "{} subcarriers"),
    "network.users_per_cell": ("Number of users per cell", "{} users per cell"),
    "network.users_per_subcarrier": ("Number of users per subcarrier", "{} users per subcarrier"),
    "channel.speed": ("User speed", "{}"),
    "channel.carrier": ("Carrier frequency", "{}"),
    "channel.cross_gain": ("Cross-link gain", "cross-link gain {}"),
    "channel.site_distance": ("Inter-site distance", "ISD {}"),
    "algorithm.max_iterations": ("Iteration limit", "{} iterations"),
    "algorithm.sinr_target": ("SINR target", "SINR target {}"),
    "algorithm.rate_target": ("Rate target in bit/s/Hz", "rate target {} bit/s/Hz"),
    "network.antenna_power": ("Power budget per antenna", "{} per antenna"),
    "algorithm.neighbours": ("Number of neighbours", "{} neighbours"),
    "algorithm.cluster": ("Base stations per cluster", "clusters of {}"),
    "channel.phase_error": ("Phase error", "phase error {}"),
    "channel.pilots": ("Number of pilots", "{} pilots"),
    "network.users": ("Number of users", "{} users"),
    "backhaul.latency": ("Backhaul latency", "latency {}"),
    "backhaul.rate": ("Backhaul link rate", "{} links"),
    "backhaul.within_site": ("Links within a site", "{} links within sites"),
    "backhaul.loss": ("Packet loss probability", "loss {}"),
    "backhaul.csi_bits": ("CSI resolution in bits per real number", "{}-bit CSI"),
    "backhaul.precoder_bits": ("Precoder resolution in bits per real number", "{}-bit precoders"),
    "backhaul.term_bits": ("Message resolution in bits per real number", "{}-bit terms"),
    "time.csi_delay": ("CSI delay", "CSI delay {}"),
    "time.sounding_period": ("Sounding period", "sounding period {}"),
    "time.period": ("Update period", "update period {}"),
    "traffic.offered": ("Offered traffic per user", "{} offered"),
    "traffic.size": ("File size", "files of {}"),
}
#: Values that would be misread if they were spelt as the others are.
_VALUES: dict[tuple[str, Any], str] = {
    ("algorithm.neighbours", None): "all neighbours",
    ("algorithm.neighbours", 1): "1 neighbour",
    ("algorithm.neighbours", "site"): "neighbours within the site",
    ("algorithm.cluster", 1): "no joint transmission",
    ("algorithm.cluster", "all"): "all base stations jointly",
    ("algorithm.cluster", "site"): "each site jointly",
    ("algorithm.cluster", "file"): "the file's clusters",
    ("backhaul.within_site", None): "backhaul within sites",
}
_ACRONYMS = ("spca", "wmmse", "icbf", "sin", "am", "bb", "mrt", "zf", "rzf", "slnr", "jbpa", "sdp", "admm")
_ALGORITHMS = {name: name.upper() for name in _ACRONYMS} | {
    "spca-fast": "Fast SPCA",
    "cell-zf": "Per-cell ZF",
    "local-mmse": "Local MMSE",
    "central-mmse": "Centralised MMSE",
    "global": "Global optimisation",
    "search": "Multi-start search",
    "power-min": "Minimum power",
    "power-minmax": "Min-max power",
    "power-rates": "Minimum power for rate targets",
    "duality": "Uplink-downlink duality",
}
PROTOCOL_WORDS = {"none": "no coordination", "ideal": "ideal reference", "peer": "peer-to-peer"}

#: A metric in the name of a chart, and so of its file.
SHORT = {
    "geometric_mean_mbps": "geometric-mean",
    "mean_mbps": "mean",
    "edge_mbps": "edge",
    "upt_geometric_mean_mbps": "geometric-mean-upt",
    "upt_mean_mbps": "mean-upt",
    "upt_edge_mbps": "edge-upt",
    "wire_bytes": "traffic",
    "latency_s": "time",
    "station_load_mbps": "load",
}
#: Each throughput as it ends a sentence.
WHERE = {
    "geometric_mean_mbps": "in the geometric mean",
    "mean_mbps": "in the mean",
    "edge_mbps": "at the cell edge",
    "upt_geometric_mean_mbps": "in the geometric mean of UPT",
    "upt_mean_mbps": "in the mean UPT",
    "upt_edge_mbps": "in the UPT at the cell edge",
}


class Words(NamedTuple):
    """How one key is named."""

    axis: str
    unit: str
    legend: str  #: with {} for the value and its unit

    def value(self, number: float) -> str:
        """A value with the unit."""
        return f"{number:g} {self.unit}".rstrip()


def key_words(key: str) -> Words:
    """The words for a dotted key."""
    if key.startswith("algorithm.options."):
        name = key.removeprefix("algorithm.options.")
        return Words(name, "", f"{name} = {{}}")
    stem, _, suffix = key.rpartition("_")
    stem, unit = (stem, _UNITS[suffix]) if stem and suffix in _UNITS else (key, "")
    spelt = stem.rpartition(".")[2].replace("_", " ")
    axis, legend = _KEYS.get(stem, (spelt.capitalize(), f"{spelt} {{}}"))
    return Words(axis, unit, legend)


def algorithm_words(name: str, protocol: str | None = None) -> str:
    """An algorithm, with its protocol if one is given. A user's own keeps its function's name."""
    words = _ALGORITHMS.get(name, name.rpartition(":")[2])
    return f"{words} ({PROTOCOL_WORDS.get(protocol, protocol)})" if protocol else words


def setting_words(key: str, value: Any) -> str:
    """One varied value, for a legend."""
    if isinstance(value, dict) and "." not in key and value:
        rest, named = dict(value), []
        if key == "algorithm" and value.get("name"):
            named = [algorithm_words(rest.pop("name"), rest.pop("protocol", None))]
        return ", ".join(named + [setting_words(f"{key}.{inner}", each) for inner, each in rest.items()])
    if key == "algorithm.name":
        return algorithm_words(str(value))
    if key == "algorithm.protocol" and value is not None:
        return str(PROTOCOL_WORDS.get(value, value)).capitalize()
    if isinstance(value, str | int | None) and (
        known := _VALUES.get((key, None if value == "none" else value))
    ):
        return known
    words = key_words(key)
    if isinstance(value, bool) or value is None or value == "none":
        return ("with " if value is True else "without ") + key.rpartition(".")[2].replace("_", " ")
    if isinstance(value, str):
        return words.legend.replace("{}", value) if key == "backhaul.within_site" else value
    shown = words.value(value) if isinstance(value, int | float) else f"{cell(value)} {words.unit}".rstrip()
    return words.legend.replace("{}", shown)


def in_sentence(words: str) -> str:
    """A title as it stands inside a sentence: "Transmit power" loses its capital, and "SNR" keeps them."""
    return words if words[1:2].isupper() else words[:1].lower() + words[1:]
