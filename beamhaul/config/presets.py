"""The presets that ship with beamhaul. Each is a TOML file whose first line describes it."""

from collections.abc import Mapping
from functools import cache
from importlib.resources import files


@cache
def presets() -> Mapping[str, str]:
    """Each preset's TOML text by name, `paper` first."""
    texts = {
        entry.name.removesuffix(".toml"): entry.read_text("utf-8")
        for entry in (files("scenarios") / "presets").iterdir()
        if entry.name.endswith(".toml")
    }
    return dict(sorted(texts.items(), key=lambda item: (item[0] != "paper", item[0])))
