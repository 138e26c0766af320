"""The table of built-in algorithms. Code is named, not imported, so a process loads only what it runs."""

from collections.abc import Iterator, Mapping
from pkgutil import resolve_name
from typing import cast

from beamhaul.algorithms.contract import Contract

#: Where each `Contract` is defined, within this package.
HOMES = {
    "spca": "spca:SPCA",
    "spca-fast": "spca_fast:SPCA_FAST",
    "search": "search:SEARCH",
    "global": "certified:GLOBAL",
    "bb": "bb:BB",
    "wmmse": "wmmse:WMMSE",
    "am": "wmmse:AM",
    "icbf": "icbf:ICBF",
    "sin": "sin:SIN",
    "mrt": "uncoordinated:MRT",
    "zf": "uncoordinated:ZF",
    "slnr": "uncoordinated:SLNR",
    "cell-zf": "uncoordinated:CELL_ZF",
    "rzf": "uncoordinated:RZF",
    "local-mmse": "cell_free:LOCAL_MMSE",
    "central-mmse": "cell_free:CENTRAL_MMSE",
    "power-min": "power.power_min:POWER_MIN",
    "power-minmax": "power.power_min:POWER_MINMAX",
    "power-rates": "power.rates.forms:POWER_RATES",
    "duality": "power.duality:DUALITY",
    "jbpa": "power.jbpa:JBPA",
    "sdp": "power.sdp:SDP",
    "admm": "power.admm:ADMM",
}


class _BuiltIn(Mapping[str, Contract]):
    def __getitem__(self, name: str) -> Contract:
        return cast(Contract, resolve_name(f"{__name__}.{HOMES[name]}"))

    def __iter__(self) -> Iterator[str]:
        return iter(HOMES)

    def __len__(self) -> int:
        return len(HOMES)


ALGORITHMS = _BuiltIn()
