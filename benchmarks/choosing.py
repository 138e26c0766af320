"""`python -m benchmarks.choosing` writes the manual's tables of all algorithms, in about three minutes.

Solving time is processor time. The rows take turns, so that a busy spell of the machine falls on all of them.
Each row keeps the least of its repeats, and shows one significant digit of it.
"""

from collections.abc import Iterable, Iterator, Mapping
from statistics import fmean
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

import beamhaul
from beamhaul.algorithms import ALGORITHMS
from beamhaul.algorithms.contract import Feature
from beamhaul.algorithms.protocols import protocols_of
from beamhaul.results.statistics import Mean
from beamhaul.units import show_bytes, show_time
from benchmarks import manual

DROPS = 30
#: The first few drops are timed, each this often.
TIMED_DROPS, REPEATS = 3, 4
#: `power-rates` takes seconds per drop, so it gets fewer.
RATE_TARGET_DROPS = 3
LOW_POWER = {"network.power_dbw": 20}
MULTI_USER = {"network.antennas": 4, "network.users_per_subcarrier": 2, "network.subcarriers": 16}
_COST_TITLES = ("Iterations", "Converged", "Bytes", "Latency", "Solving")

Summary = Mapping[str, Any]


class Row(NamedTuple):
    """One algorithm under one protocol."""

    name: str
    protocol: str
    water_filling: bool = False

    @property
    def titles(self) -> list[str]:
        return [f"`{self.name}`, water-filled" if self.water_filling else f"`{self.name}`", self.protocol]

    def run(self, drop: int, settings: Mapping[str, Any] | None = None) -> Summary:
        algorithm = {"name": self.name, "protocol": self.protocol, "water_filling": self.water_filling}
        chosen = {"algorithm": algorithm | {"probe": False}, "drop": drop, **(settings or {})}
        return beamhaul.run("interference-limited", settings=chosen, engine="local").summary


class Measured(NamedTuple):
    runs: list[Summary]  #: one per drop
    least_s: list[float]  #: one per timed drop

    @property
    def costs(self) -> list[str]:
        solve_ms = float(f"{1e3 * fmean(self.least_s):.1g}")
        return [
            f"{fmean(run['iterations'] for run in self.runs):.0f}",
            f"{sum(run['status'] == 'converged' for run in self.runs)} of {len(self.runs)}",
            show_bytes(fmean(run["backhaul"]["wire_bytes"] for run in self.runs)),
            show_time(fmean(run["backhaul"]["latency_s"] for run in self.runs)),
            f"{solve_ms:g} ms" if solve_ms < 1000 else f"{solve_ms / 1000:g} s",
        ]


def rows(names: Iterable[str]) -> list[Row]:
    """Every protocol of these algorithms."""
    return [
        Row(name, protocol, filled)
        for name in names
        for protocol in protocols_of(ALGORITHMS[name])
        for filled in (False, True)
        if not filled or ALGORITHMS[name].can(Feature.WATER_FILLING, protocol)
    ]


def in_turns(
    chosen: list[Row], settings: list[Mapping[str, Any]], repeats: int = REPEATS
) -> dict[Row, Measured]:
    """Each row on each drop, with that drop's `settings`."""
    measured = {row: Measured([], []) for row in chosen}
    for drop, keys in enumerate(settings):
        timed = drop < TIMED_DROPS
        turns = [[row.run(drop, keys) for row in chosen] for _ in range(repeats if timed else 1)]
        for row, runs in zip(chosen, zip(*turns, strict=True), strict=True):
            measured[row].runs.append(runs[0])
            if timed:
                measured[row].least_s.append(min(run["timing"]["solve_s"] for run in runs))
    return measured


def _named(goal: str, but: tuple[str, ...]) -> list[Row]:
    return rows(name for name in ALGORITHMS if ALGORITHMS[name].goal == goal and name not in but)


def _share(measured: Measured, reference: Measured, field: str) -> str:
    pairs = zip(measured.runs, reference.runs, strict=True)
    mean = Mean(100 * run["weighted_sum_rate"] / top[field] for run, top in pairs)
    return f"{mean.value:.1f} ± {mean.ci95:.1f}"


def _sum_rate() -> Iterator[list[str]]:
    yield ["`name`", "`protocol`", "% of bound, 20 dBW", "% of bound, 60 dBW", *_COST_TITLES]
    # `bb` refuses this size, and with one layer the other two are `mrt`.
    chosen, bound = _named("rate", but=("bb", "cell-zf", "rzf")), Row("global", "one-shot")
    low, high = in_turns(chosen, [LOW_POWER] * DROPS, repeats=1), in_turns(chosen, [{}] * DROPS)
    for row in chosen:
        shares = (_share(each[row], each[bound], "upper_bound") for each in (low, high))
        yield [*row.titles, *shares, *high[row].costs]


def _multi_user() -> Iterator[list[str]]:
    yield ["`name`", "`protocol`", "% of the rate of `search`"]
    chosen = _named("rate", but=("search", "global", "bb", "sin", "icbf"))
    chosen, best = [row for row in chosen if row.protocol in ("one-shot", "none")], rows(["search"])[0]
    measured = in_turns([best, *chosen], [MULTI_USER] * DROPS, repeats=1)
    for row in chosen:
        yield [*row.titles, _share(measured[row], measured[best], "weighted_sum_rate")]


def _least_power() -> Iterator[list[str]]:
    yield ["`name`", "`protocol`", "Power over that of `power-min`", "Least share of a target", *_COST_TITLES]
    measured = in_turns(_named("power", but=("power-rates",)), [{}] * DROPS)
    least = measured[Row("power-min", "one-shot")].runs
    same_rates = [{"algorithm.rate_target": run["user_rates"]} for run in least[:RATE_TARGET_DROPS]]
    measured |= in_turns(rows(["power-rates"]), same_rates, repeats=2)
    for row, each in measured.items():
        pairs = zip(each.runs, least, strict=False)
        power = fmean(run["total_power_w"] / reference["total_power_w"] for run, reference in pairs)
        worst = min(run["worst_target_ratio"] for run in each.runs)
        yield [*row.titles, f"{power:.4f}", f"{worst:.4f}", *each.costs]


def main() -> None:
    threadpool_limits(1)
    text = "\n\n".join(map(manual.table, (_sum_rate(), _multi_user(), _least_power())))
    print(text)
    manual.write("benchmarks.choosing", text)


if __name__ == "__main__":
    main()
