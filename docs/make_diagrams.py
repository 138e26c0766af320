"""Draws the sequence diagrams of docs/backhaul.md: `python docs/make_diagrams.py`."""

from html import escape
from pathlib import Path
from typing import NamedTuple

FOLDER = Path(__file__).with_name("figures")
NAMES = {"bs0": "Base station 0", "bs1": "Base station 1", "coordinator": "Coordinator"}
STATIONS = ("bs0", "bs1")
#: In pixels. At this width the text can still be read on a phone, or in one column of a paper.
WIDTH, INSET, ROW, LINE, LETTER = 500, 8, 34, 15, 6.2
X = {"bs0": 66, "coordinator": 250, "bs1": 434}


class Send(NamedTuple):
    kind: str  #: as in messages.csv
    pairs: list[tuple[str, str]]  #: source and target
    contents: str


class Work(NamedTuple):
    nodes: tuple[str, ...]
    text: str


class Loop(NamedTuple):
    title: str
    steps: list[Send | Work]


UP = [(station, "coordinator") for station in STATIONS]
DOWN = [("coordinator", station) for station in STATIONS]
ACROSS = [("bs0", "bs1"), ("bs1", "bs0")]
CENTRE = ("coordinator",)
PIPELINE = "after every sounding, without waiting for an answer"

DIAGRAMS = {
    "snapshot-one-shot": [
        Send("csi", UP, "channels"),
        Work(CENTRE, "runs all iterations"),
        Send("precoders", DOWN, "the result"),
    ],
    "snapshot-iterative": [
        Send("csi", UP, "channels"),
        Loop(
            "in each iteration",
            [
                Work(CENTRE, "solves one subproblem"),
                Send("precoders", DOWN, "the new iterate"),
                Send("interference", ACROSS, "the power caused at the other's users"),
                Send("report", UP, "signal and interference"),
            ],
        ),
        Send("stop", DOWN, "which iterate to keep"),
    ],
    "snapshot-peer": [
        Loop(
            "in each iteration",
            [
                Send("interference", ACROSS, "power caused"),
                Send("prices", ACROSS, "own prices and rate"),
                Work(STATIONS, "updates its precoders, or stops"),
            ],
        )
    ],
    "slots-one-shot": [
        Loop(
            PIPELINE,
            [
                Send("csi", UP, "channels and weights"),
                Work(CENTRE, "chooses users and precoders"),
                Send("precoders", DOWN, "with the schedule"),
                Work(STATIONS, "uses the newest precoders"),
            ],
        )
    ],
    "slots-guided": [
        Loop(
            PIPELINE,
            [
                Send("csi", UP, "channels and weights"),
                Work(CENTRE, "chooses users and prices"),
                Send("plan", DOWN, "schedule, prices, interference"),
                Work(STATIONS, "forms beams from fresh CSI"),
            ],
        )
    ],
    "slots-iterative": [
        Loop(
            "one round after another, each over several slots",
            [
                Send("csi", UP, "channels, weights and report"),
                Work(CENTRE, "schedules, solves one subproblem"),
                Send("precoders", DOWN, "with the schedule"),
                Send("interference", ACROSS, "the power caused at the other's users"),
            ],
        )
    ],
    "slots-peer": [
        Loop(
            "in every slot, without waiting for an answer",
            [
                Work(STATIONS, "forms beams from fresh CSI"),
                Send("update", ACROSS, "its served users' prices"),
            ],
        )
    ],
}


def sends(steps) -> list[Send]:
    """All messages of a diagram, in order."""
    flat = [inner for step in steps for inner in (step.steps if isinstance(step, Loop) else [step])]
    return [step for step in flat if isinstance(step, Send)]


def box(x: float, y: float, text: str, fill: str) -> str:
    """Around x, or as near to it as the frame of a loop allows."""
    width = LETTER * len(text) + 20
    x = min(max(x, INSET + 4 + width / 2), WIDTH - INSET - 4 - width / 2)
    return (
        f'<rect x="{x - width / 2:g}" y="{y - 12}" width="{width:g}" height="24" rx="4" fill="{fill}" '
        f'stroke="#555"/>\n<text x="{x:g}" y="{y + 4}">{escape(text)}</text>'
    )


def arrows(send: Send, y: int) -> list[str]:
    """Messages between the same two nodes share a line, with a head at each end."""
    parts = []
    for source, target in send.pairs:
        start, end = X[source], X[target]
        back = end + (10 if start > end else -10)
        parts += [
            f'<path d="M{start} {y + 8}H{back}" stroke="#0b5394" stroke-width="1.5"/>',
            f'<path d="M{end} {y + 8}L{back} {y + 3}v10z" fill="#0b5394"/>',
        ]
    for middle in sorted({(X[source] + X[target]) // 2 for source, target in send.pairs}):
        # The white strip hides the coordinator's line behind a message between base stations.
        parts += [
            f'<rect x="{middle - 2}" y="{y - LINE - 12}" width="4" height="{LINE + 17}" fill="#fff"/>',
            f'<text x="{middle}" y="{y - LINE + 1}" font-weight="bold">{send.kind}</text>',
            f'<text x="{middle}" y="{y + 1}">{escape(send.contents)}</text>',
        ]
    return parts


def svg(steps) -> str:
    talking = {node for send in sends(steps) for pair in send.pairs for node in pair}
    nodes = [node for node in X if node in talking]
    y, parts = 24, []
    for step in steps:
        looped, top = isinstance(step, Loop), y + ROW - 10
        y += ROW * looped
        for inner in step.steps if looped else [step]:
            y += ROW
            if isinstance(inner, Send):
                y += LINE
                parts += arrows(inner, y)
            else:
                parts += [box(X[node], y, inner.text, "#f3f3f3") for node in inner.nodes]
        if looped:
            y += 12
            parts += [
                f'<rect x="{INSET}" y="{top}" width="{WIDTH - 2 * INSET}" height="{y + 10 - top}" '
                'fill="none" stroke="#777" stroke-dasharray="5 3"/>',
                box(0, top + 16, step.title, "#fff6dc"),
            ]
    heads = [
        f'<path d="M{X[node]} 24V{y + 24}" stroke="#aaa"/>\n{box(X[node], 24, NAMES[node], "#dbe9f7")}'
        for node in nodes
    ]
    opening = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{y + 32}" '
        f'viewBox="0 0 {WIDTH} {y + 32}" font-family="Helvetica, Arial, sans-serif" font-size="13" '
        'text-anchor="middle">\n<rect width="100%" height="100%" fill="#fff"/>'
    )
    return "\n".join([opening, *heads, *parts, "</svg>\n"])


if __name__ == "__main__":
    for name, diagram in DIAGRAMS.items():
        (FOLDER / f"{name}.svg").write_text(svg(diagram), "utf-8")
