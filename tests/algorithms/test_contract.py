"""What algorithms and protocols declare, and what a node is handed."""

import pickle
import subprocess
import sys
from dataclasses import replace

import msgpack
import pytest

import beamhaul
from backhaul.messages import encode
from basestation.settings import AlgorithmSettings
from basestation.snapshot.messages import Precoders, Probe, Report, Stop
from basestation.stopping import Best
from beamhaul.algorithms import ALGORITHMS
from beamhaul.algorithms.on_streams import LocalSolver
from beamhaul.engine.local import simulate_locally
from beamhaul.engine.plan import prepare


@pytest.mark.parametrize(
    ("message", "fields"),
    [
        (Precoders(3, [1.0], lost=[2]), ["precoders", 3, {"beams": [1.0], "lost": [2]}]),
        (Report(2), ["report", 2, {}]),
        (Probe(5), ["probe", 5, {}]),
        (Stop(7, keep=0), ["stop", 7, {"keep": 0}]),
    ],
)
def test_a_typed_message_is_its_kind_its_round_and_the_fields_that_are_set(message, fields):
    assert encode(message) == msgpack.packb(fields)


@pytest.mark.parametrize(("competes", "kept"), [(True, "start"), (False, "b")])
def test_the_best_is_kept_and_the_last_change_decides(competes, kept):
    best = Best(AlgorithmSettings(tolerance=0.1, max_iterations=9), "start", 5.0, competes)
    verdicts = [best.after(*step) for step in ((1, "a", 3.0), (2, "b", 4.0), (3, "c", 3.95))]
    assert verdicts == [None, None, "converged"] and best.kept == kept


def test_a_node_imports_only_the_algorithm_that_it_runs():
    code = """import pickle, sys
def loaded(): return {it.rpartition(".")[2] for it in sys.modules if it.startswith("beamhaul.algorithms.")}
relay, peer = pickle.load(sys.stdin.buffer)
pickle.loads(relay)
assert "beamhaul" not in sys.modules
pickle.loads(peer)
assert "wmmse" in loaded() and not {"spca", "icbf", "own", "choice"} & loaded()"""
    plans = (
        prepare(beamhaul.Scenario(algorithm={"name": "wmmse", "protocol": each}))
        for each in ("one-shot", "peer")
    )
    programs = [pickle.dumps(plan.programs["bs0"]) for plan in plans]
    subprocess.run([sys.executable, "-c", code], input=pickle.dumps(programs), check=True)


def test_a_built_in_algorithm_reads_the_options_that_it_declares_and_warns_of_others():
    def alone(cell, settings):
        return cell.start() * settings.options.get("scale", 1)

    algorithm = replace(ALGORITHMS["mrt"], alone=LocalSolver(alone), options={"scale": 1})
    scenario = beamhaul.Scenario(algorithm={"name": "mrt", "options": {"scale": 0.5, "Other": 1}})
    result = simulate_locally(prepare(scenario, None, algorithm))
    assert result.power_w == pytest.approx(result.problem.power_w / 4)
    assert result.summary["warnings"] == [
        "algorithm.options.Other has no effect on mrt under the protocol none."
    ]
