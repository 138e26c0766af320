"""`cluster = "site"`: a site is one node, with a budget per sector."""

import numpy as np
import pytest

import beamhaul
from tests.support.joint import bits_by_slot, joint_by_slot, joint_rates, joint_sinr
from tests.support.matrices import log_det_rates
from tests.support.problems import rayleigh
from tests.support.slots import CHOICES, NOISE_W, fading, on_file, on_model

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SITES = [0, 1, 0, 0, 1]
POWER_W = np.array([10.0, 3.0, 1.0, 20.0, 8.0])
OVER_TIME = {"algorithm.cluster": "site", "network.sites": [0, 1, 0]}


def run(problem, choice, sites=SITES, cluster="site", **algorithm):
    name, protocol = choice if isinstance(choice, tuple) else choice.split(":")
    keys = {"algorithm": {"name": name, "protocol": protocol, "cluster": cluster, **algorithm}}
    return beamhaul.run(problem, settings=keys | {"network.sites": sites}, engine="local")


@pytest.mark.parametrize("choice", ["wmmse:one-shot", "wmmse:peer", "spca:iterative", "spca-fast:one-shot"])
def test_one_user_reaches_the_closed_form_of_its_site(choice):
    channel = rayleigh(1, 5, 1, 1, 2).channel[:1]
    result = run(beamhaul.Problem(channel, POWER_W, serving=[2]), choice, tolerance=1e-9, max_iterations=200)
    amplitude = np.sqrt(POWER_W) * np.linalg.norm(channel[0, :, 0], axis=1)
    assert result.sum_rate == pytest.approx(np.log2(1 + amplitude[[0, 2, 3]].sum() ** 2), rel=1e-5)


@pytest.mark.parametrize(
    "choice", ["wmmse:one-shot", "wmmse:peer", "spca:iterative", "rzf:none", "central-mmse:one-shot"]
)
def test_results_are_by_sector_and_messages_by_site(choice):
    result = run(rayleigh(cells=5, power_w=POWER_W), choice)
    np.testing.assert_allclose(result.user_rates, joint_rates(result), atol=1e-9)
    assert result.power_w.shape == (5,) and (result.power_w <= POWER_W * (1 + 1e-9)).all()
    is_site = np.array(SITES)[result.problem.serving, None] == SITES
    assert not result.joint_precoders[~is_site].any()
    assert {row.source for row in result.messages} <= {"site0", "site1", "coordinator"}
    assert result.summary["backhaul"]["data_load_mbps"] == 0


@pytest.mark.parametrize("budgeted", [False, True])
def test_the_least_power_is_that_of_the_same_cluster_as_an_array(budgeted):
    problem = rayleigh(cells=5, power_w=[10, 10, 0.05, 10, 10])
    keys = {"sinr_target_db": 0, "enforce_budget": budgeted}
    as_node = run(problem, "power-min:one-shot", **keys)
    as_array = run(
        problem.replace(cluster=as_node.problem.cluster), "power-min:one-shot", cluster="file", **keys
    )
    np.testing.assert_allclose(as_node.power_w, as_array.power_w, rtol=2e-3)
    assert as_node.summary["budgets_exceeded"] == ([] if budgeted else [2])


def test_min_max_power_evens_out_the_sectors():
    """One user and one antenna per sector: all send the same power P, and √P·Σ|g| = √target."""
    channel = np.array([1.0, 2.0, 0.5]).reshape(1, 3, 1, 1)
    result = run(beamhaul.Problem(channel, 1.0), "power-minmax:one-shot", [0, 0, 0], sinr_target_db=10)
    np.testing.assert_allclose(result.power_w, 10 / 3.5**2, rtol=1e-3)


def test_users_with_several_antennas_are_served_by_their_site():
    channel = rayleigh(cells=5, antennas=4).channel.reshape(10, 5, 2, 2, 2)
    problem = beamhaul.Problem(channel, POWER_W, serving=np.arange(10) // 2, streams_per_user=2)
    joint, plain = (run(problem, "wmmse:one-shot", cluster=it) for it in ("site", 1))
    by_site = np.einsum("ubnrt,kbnst->unrks", channel, joint.joint_precoders)
    expected = np.zeros(10)
    for user, subcarrier in np.ndindex(10, 2):
        heard = by_site[user, subcarrier]
        every, others = (it.reshape(2, -1) for it in (heard, np.delete(heard, user, axis=1)))
        expected[user] += np.log2(np.linalg.det(np.eye(2) + every @ every.conj().T).real)
        expected[user] -= np.log2(np.linalg.det(np.eye(2) + others @ others.conj().T).real)
    np.testing.assert_allclose(joint.user_rates, expected, atol=1e-8)
    assert joint.sum_rate > 1.1 * log_det_rates(problem, plain.precoders).sum()


def test_a_users_function_sees_sectors_and_answers_for_each_budget():
    def matched(problem, excess=1.0):
        is_served = np.array([(problem.schedule == user).any(axis=(0, 2)) for user in range(10)])
        joint = problem.channel.conj() * problem.cluster[..., None, None] * is_served[:, None, :, None]
        return (
            joint * np.sqrt(excess * problem.power_w / (abs(joint) ** 2).sum(axis=(0, 2, 3)))[:, None, None]
        )

    result = run(rayleigh(cells=5, power_w=POWER_W), (matched, "one-shot"))
    np.testing.assert_allclose(result.joint_precoders, matched(result.problem), atol=1e-9)
    with pytest.raises(beamhaul.InputError, match="bs2 spends 2 W of 1 W"):
        run(result.problem, (lambda problem: matched(problem, np.array([0.5, 1, 2, 0.5, 1])), "one-shot"))


def test_a_fault_of_a_sector_is_one_of_its_site():
    keys = OVER_TIME | {"faults": [{"kind": "crash", "node": "bs2", "at_ms": 10}]}
    assert "site0 crashed" in on_model("wmmse:peer", settings=keys).summary["incidents"][0]


@pytest.mark.parametrize("choice", CHOICES)
def test_over_time_every_slot_keeps_each_sectors_budget_and_is_scored_by_definition(tmp_path, choice):
    channel, power_w = fading(12), [40.0, 10.0, 2.0]
    result = on_file(tmp_path, channel, choice, settings=OVER_TIME | {"network.power_w": power_w})
    joint = joint_by_slot(result)
    assert ((abs(joint) ** 2).sum(axis=(1, 3, 4)) <= np.multiply(power_w, 1 + 1e-9)).all()
    assert joint[:, :3, 2].any() and not joint[:, :3, 1].any()
    rates = np.array([np.log2(1 + joint_sinr(*slot, NOISE_W)) for slot in zip(channel, joint, strict=True)])
    bits = bits_by_slot(result)
    np.testing.assert_allclose(bits / bits.sum(), rates / rates.sum(), atol=1e-12)
    assert result.summary["backhaul"]["data_load_mbps"] == 0
    assert (result.wire_bytes == 0) == choice.endswith(("none", "ideal"))


@pytest.mark.parametrize("scheduler", ["proportional-fair", "round-robin", "fixed"])
@pytest.mark.parametrize("protocol", ["none", "ideal"])
def test_each_sector_keeps_its_limit_of_users_per_subcarrier(protocol, scheduler):
    keys = OVER_TIME | {"network.users_per_subcarrier": 1, "time.scheduler": scheduler}
    served = joint_by_slot(on_model(f"wmmse:{protocol}", settings=keys)).any(axis=(2, 4))
    assert served.reshape(60, 3, 3, 2).sum(axis=2).max() == 1


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"channel.pilot_power_w": 10, "time.csi_predictor": "linear", "time.link_adaptation": "nr"},
        {"network.user_antennas": 2},
        {"network.antenna_power_w": 32},
    ],
)
def test_a_site_alone_beats_its_sectors_alone(more):
    keys = {"network.sites": [0, 0, 0], "time.slots": 100} | more
    plain, joint = (on_model("wmmse:none", settings=keys | {"algorithm.cluster": it}) for it in (1, "site"))
    assert joint.throughput["geometric_mean_mbps"] > 1.3 * plain.throughput["geometric_mean_mbps"]


def test_a_simulation_steps_sites():
    scenario = on_model("wmmse:none", settings=OVER_TIME | {"time.slots": 10}).scenario
    simulation = beamhaul.Simulation(scenario)
    stations = simulation.reset()
    assert [it.sector_power_w.size for it in stations] == [2, 2] and stations[1].sector_power_w[1] == 0
    for _ in range(10):
        stations = simulation.step([it.local_step().precoders for it in stations])[0]
    np.testing.assert_allclose(
        simulation.result().user_rates, beamhaul.run(scenario, engine="local").user_rates
    )
