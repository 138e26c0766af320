"""Every number of the findings and of the README's answer, from the table."""

import math
from collections.abc import Mapping, Sequence

from benchmarks.finding.cases import (
    BY_LATENCY,
    BY_RATE,
    GUIDED,
    IDEAL,
    JOINT,
    PAPER,
    PEER,
    PRECODERS,
    SCHEMES,
    SECTORS,
    SECTORS_GUIDED,
    SITE,
)
from benchmarks.finding.table import Findings
from benchmarks.manual import table

MAIN, MORE_DROPS = "latency-5", "more-drops"
BURSTY = ("load-20", "load-50", "load-70")
ASSUMPTIONS = {
    MAIN: "As above",
    "hold": "No predictor",
    "sounding-10": "A sounding every 10 ms",
    "shannon": "Shannon's rates in place of NR",
    "antennas-16": "16 antennas per sector",
    "tuning-halved": "Every tuning constant halved",
    "tuning-doubled": "Every tuning constant doubled",
}
#: The half-width of an interval at the cell edge that is good enough.
_NARROW = 0.1


def _percent(share: float, decimals: int = 0, sign: str = "+") -> str:
    return f"{round(100 * share, decimals) + 0.0:{sign}.{decimals}f}".replace("-", "\N{MINUS SIGN}")


class Words:
    """The table's figures as text. That of a choice which did not run in a case is empty."""

    def __init__(self, findings: Findings) -> None:
        self.findings = findings

    def gain(self, case: str, choice: str) -> str:
        """In the geometric mean, in per cent."""
        if not self.findings.row(case, choice):
            return ""
        found = self.findings.gain(case, choice)
        return f"{_percent(found.value, 1)} ± {_percent(found.ci95, 1, sign='')}"

    def edge(self, case: str, choice: str) -> str:
        """In per cent. Its interval is not symmetric."""
        return "{} ({} to {})".format(*map(_percent, self.findings.gain(case, choice, "edge")))

    def load(self, case: str, choice: str) -> str:
        """In Mb/s per base station."""
        return f"{self.findings.value(case, choice, 'station_load_mbps'):.0f}"

    def mbps(self, case: str, choice: str, measure: str = "geometric_mean") -> str:
        """A throughput."""
        return f"{self.findings.value(case, choice, f'{measure}_mbps'):.1f}"

    def rounded(self, case: str, choice: str, measure: str = "geometric_mean") -> str:
        """A gain for a sentence."""
        return f"{_percent(self.findings.gain(case, choice, measure).value, sign='')} %"

    def best_alone(self, case: str) -> str:
        """The geometric mean of the baseline of a case."""
        return self.mbps(case, self.findings.value(case, SITE, "baseline"))


def answer(words: Words) -> str:
    """The README's three sentences."""
    bursty = sorted(BURSTY, key=lambda case: words.findings.gain(case, PEER).value)
    return (
        "In a simulated 3GPP urban network with full buffers and walking users, sites that exchange "
        f"interference prices over a backhaul of 5 ms gain **{words.rounded(MORE_DROPS, PEER)}** in the "
        f"geometric mean of the users' throughputs and **{words.rounded(MORE_DROPS, PEER, 'edge')}** at the "
        "cell edge, over our best scheme for a site that works alone.\n"
        f"That takes {words.load(MORE_DROPS, PEER)} Mb/s per base station, and the gain falls to "
        f"{words.rounded('latency-20', PEER)} at 20 ms, to between {words.rounded(bursty[0], PEER)} and "
        f"{words.rounded(bursty[-1], PEER)} with bursty traffic, and to {words.rounded('speed-30', PEER)} at "
        "30 km/h.\n"
        f"A coordinator gains {words.rounded(MORE_DROPS, GUIDED)} at 5 ms for "
        f"{words.load(MORE_DROPS, GUIDED)} Mb/s, and joint transmission between sites gains "
        f"{words.rounded('latency-0.1', JOINT)} at 0.1 ms for {words.load('latency-0.1', JOINT)} Mb/s, but "
        f"{words.rounded(MAIN, JOINT)} at 5 ms."
    )


def by_latency(words: Words) -> str:
    """The main table, and what its gains are against."""
    cases = BY_LATENCY.values()
    rows = [["One-way latency", "", *(f"{ms:g} ms" for ms in BY_LATENCY)]]
    for choice, name in SCHEMES.items():
        rows.append([f"**{name}**", "Geometric mean, %", *(words.gain(case, choice) for case in cases)])
        rows.append(["", "Cell edge, %", *(words.edge(case, choice) for case in cases)])
        rows.append(["", "Load, Mb/s", *(words.load(case, choice) for case in cases)])
    return (
        f"{table(rows)}\n\n"
        f"The baseline has {words.mbps(MAIN, SITE)} Mb/s per user in the geometric mean, and "
        f"{words.mbps(MAIN, SITE, 'edge')} Mb/s at the cell edge. "
        f"Coordinated beams with a free and instant backhaul (`ideal`) have "
        f"{words.gain('latency-0.1', IDEAL)} %. "
        f"Precoders from a coordinator (`one-shot`) have {words.gain(MAIN, PRECODERS)} % at 5 ms."
    )


def drops(words: Words) -> str:
    """How well the cell edge is known at 5 ms. An interval narrows with the root of the number of drops."""
    rows = [["At 5 ms", "Drops", "Geometric mean, %", "Cell edge, %", "Its half-width", "Drops for ±10"]]
    for choice, name in SCHEMES.items():
        run = (MORE_DROPS if words.findings.row(MORE_DROPS, choice) else MAIN), choice
        count, width = words.findings.value(*run, "drops"), words.findings.gain(*run, "edge").ci95
        needed = f"About {math.ceil(count * (width / _NARROW) ** 2)}"
        rows.append([name, count, words.gain(*run), words.edge(*run), _percent(width, 1, sign=""), needed])
    return table(rows)


def by_rate(words: Words) -> str:
    """At 5 ms."""
    rows = [["Link rate", *(f"{name}, %" for name in SCHEMES.values())]]
    for mbps, case in reversed(BY_RATE.items()):
        rows.append([f"{mbps} Mb/s", *(words.gain(case, choice) for choice in SCHEMES)])
    return table(rows)


def _by_case(words: Words, title: str, cases: Mapping[str, str], choices: Sequence[str]) -> str:
    rows = [[title, "Baseline, Mb/s", *(f"{SCHEMES[choice]}, %" for choice in choices)]]
    for case, name in cases.items():
        rows.append([name, words.best_alone(case), *(words.gain(case, choice) for choice in choices)])
    return table(rows)


def conditions(words: Words) -> str:
    """Speed, phases and bursty traffic."""
    cases = {"speed-30": "Users at 30 km/h", "phase-20": "Phase errors of 20°, at 1 ms"}
    for case in BURSTY:
        used = _percent(words.findings.value(case, SECTORS, "resource_utilisation"), sign="")
        cases[case] = f"Bursty traffic, {used} % utilisation"
    return _by_case(words, "Condition", cases, list(SCHEMES))


def sectors(words: Words) -> str:
    """Where a site's sectors cannot transmit jointly."""
    rows = [
        ("The paper's protocol, at 1 ms", "sectors-1", PAPER),
        ("The paper's protocol", "sectors-5", PAPER),
        ("Beams, coordinator", "sectors-5", SECTORS_GUIDED),
        ("Each site jointly, with no backhaul", "sectors-5", SITE),
    ]
    cells = [(name, words.gain(*run), words.edge(*run), words.load(*run)) for name, *run in rows]
    return table([("Scheme", "Geometric mean, %", "Cell edge, %", "Load, Mb/s"), *cells])


def blocks(findings: Findings) -> dict[str, str]:
    """By the name in the comment before each."""
    words = Words(findings)
    texts = {
        "answer": answer(words),
        "latency": by_latency(words),
        "drops": drops(words),
        "rate": by_rate(words),
        "conditions": conditions(words),
        "assumptions": _by_case(words, "Assumption", ASSUMPTIONS, [PEER, GUIDED]),
        "sectors": sectors(words),
    }
    return {f"benchmarks.finding {name}": text for name, text in texts.items()}
