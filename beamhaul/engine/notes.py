"""What every observer keeps of the nodes' notes, in a snapshot and over time alike."""

from collections import Counter
from collections.abc import Iterable

from backhaul.node import Note
from beamhaul.algorithms.own.names import label_of
from beamhaul.engine.setup import Setup
from beamhaul.provenance import versions
from beamhaul.results.summaries import Computing, Observed


class Notes:
    """Computing, warnings and time-outs. An observer sends nothing, and no node hears from it."""

    def __init__(self, plan: Setup) -> None:
        self.solve_s = 0.0
        self.counts: Counter[str] = Counter()
        self.warnings = list(plan.warnings)
        self.incidents: list[tuple[int, str]] = []
        self._setup = plan

    def __call__(self, time_ns: int, node: str, note: Note) -> None:
        """Take in one note. They come in order of simulated time."""
        fields = note.fields
        match note.event:
            case "computed":
                self.solve_s += fields["seconds"]
                if fields["counts"] or fields["warnings"]:
                    self.counts.update(fields["counts"])
                    self.warnings += [text for text in fields["warnings"] if text not in self.warnings]
            case "gave_up":
                self.incidents.append((time_ns, f"{node} timed out waiting for {fields['on']}"))
            case "rejoined":
                self.incidents.append((time_ns, f"{fields['station']} rejoined"))
            case "resumed":
                self.incidents.append((time_ns, f"{node} hears {fields['hearing']} again"))

    def summary(self, incidents: Iterable[tuple[int, str]]) -> Observed:
        """The entries of summary.json that every run has. `incidents` come on top of the nodes' own."""
        counts = dict(self.counts)
        events = sorted([*self.incidents, *incidents])
        observed: Observed = {
            "algorithm": label_of(self._setup.scenario.algorithm.name),
            "algorithm_sha256": self._setup.algorithm.sha256,
            "protocol": self._setup.scenario.algorithm.protocol,
            "fallbacks": counts.pop("fallbacks", 0),
            "counts": counts,
            "incidents": [f"{time_ns / 1e6:.1f} ms: {text}" for time_ns, text in events],
            "versions": dict(versions()),
        }
        if (cluster := self._setup.scenario.algorithm.cluster) != 1:
            observed["cluster"] = cluster
        return observed

    def computing(self) -> Computing:
        """The last entries. All but `solve_s` are blank, for `simulate` to fill in."""
        return {"engine": "", "nodes": [], "restarts": 0, "timing": {"wall_s": 0.0, "solve_s": self.solve_s}}
