"""Clusters around each user in a snapshot, against closed forms, cvxpy and plain NumPy."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import minimize

import beamhaul
from tests.support.joint import joint_rates, joint_sinr
from tests.support.problems import rayleigh

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
TIGHT = {"tolerance": 1e-9, "max_iterations": 300}
JOINT = ["wmmse", "spca", "mrt", "local-mmse", "central-mmse"]


def uneven(seed=0, **arrays):
    """Three cells of two users, whose links and budgets all differ."""
    plain = rayleigh(seed, cells=3, users_per_subcarrier=2)
    gain = np.random.default_rng(seed).uniform(0.1, 1, (6, 3, 1)).repeat(2, axis=2)
    channel = plain.channel * np.sqrt(gain)[..., None]
    given = {"power_w": [10, 4, 20], "noise_w": np.linspace(0.5, 2, 6), "large_scale_gain": gain}
    return plain.replace(channel=channel, **given | arrays)


def spent_w(result):
    return (abs(result.joint_precoders) ** 2).sum(axis=(0, 2, 3))


@pytest.mark.parametrize("name", ["wmmse", "spca", "mrt", "local-mmse"])
@pytest.mark.parametrize("noise_w", [1e-4, 1, 1e4])
def test_one_user_reaches_the_closed_form(name, noise_w):
    channel, power_w = rayleigh(1, 3, 1, 1, 4).channel[:1], np.array([1.0, 5.0, 0.2])
    problem = beamhaul.Problem(channel, power_w, noise_w=noise_w)
    start = {"start": "random", "tolerance": 0, "max_iterations": 50} if name in ("wmmse", "spca") else {}
    snr = (np.sqrt(power_w) @ np.linalg.norm(channel[0, :, 0], axis=1)) ** 2 / noise_w
    result = beamhaul.solve(problem, name, cluster="all", **start if noise_w >= 1 else {})
    assert result.sum_rate == pytest.approx(np.log2(1 + snr), rel=1e-5)


@pytest.mark.parametrize("name", ["wmmse", "spca"])
def test_one_user_with_a_budget_per_antenna_reaches_the_closed_form(name):
    channel = rayleigh(1, 3, 1, 1, 4).channel[:1]
    problem = beamhaul.Problem(channel, 100, antenna_power_w=2.0)
    result = beamhaul.solve(problem, name, cluster="all", **TIGHT)
    assert result.sum_rate == pytest.approx(np.log2(1 + 2 * abs(channel).sum() ** 2), rel=1e-5)


@pytest.mark.parametrize("cluster", [2, "all"])
@pytest.mark.parametrize("name", JOINT)
def test_the_rate_is_that_of_the_joint_precoders_which_keep_to_clusters_and_budgets(name, cluster):
    problem = uneven()
    result = beamhaul.solve(problem, name, cluster=cluster)
    np.testing.assert_allclose(result.user_rates, joint_rates(result), rtol=1e-9, atol=1e-12)
    np.testing.assert_allclose(result.power_w, spent_w(result))
    assert (result.power_w <= problem.power_w * (1 + 1e-9)).all()
    others = np.where(problem.serving[:, None] == np.arange(3), 0, problem.large_scale_gain[..., 0])
    expected = (others == 0) | (others == others.max(axis=1, keepdims=True)) | (cluster == "all")
    np.testing.assert_array_equal(result.problem.cluster, expected)
    assert not result.joint_precoders[~expected].any()
    again = beamhaul.evaluate(problem, joint_precoders=result.joint_precoders)
    np.testing.assert_allclose(again.user_rates, result.user_rates, atol=1e-12)
    assert again.summary["backhaul"]["data_load_mbps"] == pytest.approx(
        result.summary["backhaul"]["data_load_mbps"]
    )
    with pytest.raises(beamhaul.InputError, match="Use joint_precoders"):
        _ = result.user_precoders


@pytest.mark.parametrize("name", ["wmmse", "spca"])
def test_a_general_optimiser_finds_nothing_better_nearby(name):
    problem = uneven(2, weights=np.linspace(1, 2, 6))
    result = beamhaul.solve(problem, name, cluster=2, tolerance=1e-7, max_iterations=3000)
    rates = [row.weighted_sum_rate for row in result.history]
    assert np.diff(rates).min() > -1e-6
    is_free = np.broadcast_to(result.problem.cluster[..., None, None], problem.channel.shape)

    def joint(vector):
        found = np.zeros(is_free.shape, complex)
        found[is_free] = np.ascontiguousarray(vector).view(complex)
        return found

    def loss(vector):
        sinr = joint_sinr(problem.channel, joint(vector), problem.noise_w)
        return -problem.weights @ np.log2(1 + sinr).sum(axis=1)

    def slack(vector):
        return problem.power_w - (abs(joint(vector)) ** 2).sum(axis=(0, 2, 3))

    start = result.joint_precoders[is_free].view(float)
    polished = minimize(loss, start, method="SLSQP", constraints={"type": "ineq", "fun": slack})
    assert result.weighted_sum_rate == pytest.approx(-polished.fun, rel=1e-3)


def least_power_w(problem, cluster, target, budgeted):
    """The textbook cone program, with one vector for each user and subcarrier."""
    users, cells, subcarriers, antennas = problem.channel.shape
    beams = [cp.Variable((cells * antennas, users), complex=True) for _ in range(subcarriers)]
    constraints = []
    for subcarrier, beam in enumerate(beams):
        heard = problem.channel[:, :, subcarrier].reshape(users, -1) @ beam
        constraints.append(beam[~cluster.repeat(antennas, axis=1).T] == 0) if not cluster.all() else None
        for user in range(users):
            everything = cp.hstack([heard[user], np.sqrt(problem.noise_w[[user]])])
            constraints.append(cp.norm(everything) <= np.sqrt(1 + 1 / target) * cp.real(heard[user, user]))
    by_station = [
        sum(cp.sum_squares(beam[station * antennas : (station + 1) * antennas]) for beam in beams)
        for station in range(cells)
    ]
    if budgeted:
        constraints += [spent <= budget for spent, budget in zip(by_station, problem.power_w, strict=True)]
    return cp.Problem(cp.Minimize(sum(by_station)), constraints).solve(cp.CLARABEL)


@pytest.mark.parametrize("solver", ["auto", "clarabel"])
@pytest.mark.parametrize("budgeted", [False, True])
@pytest.mark.parametrize("cluster", [2, "all"])
def test_power_min_agrees_with_a_plain_cvxpy_model(cluster, budgeted, solver):
    keys = {"cluster": cluster, "sinr_target_db": -3, "solver": solver}
    free = beamhaul.solve(uneven(3), "power-min", **keys)
    problem = uneven(3, power_w=free.power_w * [0.8, 2, 2])
    result = beamhaul.solve(problem, "power-min", enforce_budget=budgeted, **keys)
    expected_w = least_power_w(problem, result.problem.cluster, 10**-0.3, budgeted)
    assert spent_w(result).sum() == pytest.approx(expected_w, rel=1e-5)
    assert joint_sinr(problem.channel, result.joint_precoders, problem.noise_w).min() > 10**-0.3 * (1 - 1e-5)
    assert result.summary["budgets_exceeded"] == ([] if budgeted else [0])


def test_targets_that_only_clusters_can_meet():
    problem = uneven()
    assert beamhaul.solve(problem, "power-min", sinr_target_db=10).status == "infeasible"
    assert beamhaul.solve(problem, "power-min", sinr_target_db=10, cluster="all").status == "converged"
    assert beamhaul.solve(problem, "power-min", sinr_target_db=30, cluster=2).status == "infeasible"


@pytest.mark.parametrize("name", ["mrt", "local-mmse", "central-mmse"])
def test_the_cell_free_precoders_follow_their_formulas(name):
    problem, pilot_w = uneven(power_w=10.0, noise_w=0.7), 3.0
    keys = {"algorithm": {"name": name, "cluster": 2}, "channel.pilot_power_w": pilot_w}
    result = beamhaul.run(problem, settings=keys, engine="local")
    seen = []
    beamhaul.run(problem, settings=keys | {"algorithm.name": keeping(seen)}, engine="local")
    estimate, cluster, gain = seen[0].channel, result.problem.cluster, problem.large_scale_gain
    error, p = gain / (1 + pilot_w * gain / 0.7), 10 / 2 / 2
    direction = np.zeros_like(estimate)
    for user, subcarrier in np.ndindex(6, 2):
        stations = np.flatnonzero(cluster[user])
        for part in [stations] if name == "central-mmse" else stations[:, None]:
            rows = estimate[:, part, subcarrier].reshape(6, -1)
            loading = (p * error[:, part, subcarrier].sum(axis=0) + 0.7).repeat(2)
            matrix = np.eye(2) if name == "mrt" else p * rows.conj().T @ rows + np.diag(loading)
            vector = np.linalg.solve(matrix, rows[user].conj())
            direction[user, part, subcarrier] = (vector / np.linalg.norm(vector)).reshape(-1, 2)
    if name == "central-mmse":
        largest = (abs(direction) ** 2).sum(axis=3).max(axis=1)
        claim = (largest * (gain * cluster[..., None]).sum(axis=1)) ** -0.5
        load = (largest * claim).sum(axis=1) @ cluster
        power_w = (10 * claim / (cluster * load).max(axis=1, keepdims=True))[:, None]
    else:
        share = np.sqrt(gain) * cluster[..., None]
        power_w = 10 * share / share.sum(axis=(0, 2), keepdims=True)
    np.testing.assert_allclose(result.joint_precoders, direction * np.sqrt(power_w)[..., None], atol=1e-9)


def keeping(seen):
    def function(problem):
        seen.append(problem)
        return np.zeros(problem.channel.shape)

    return function


def matched(problem):
    joint = problem.channel.conj() * problem.cluster[..., None, None]
    return joint * np.sqrt(problem.power_w / (abs(joint) ** 2).sum(axis=(0, 2, 3)))[:, None, None]


def test_a_users_function_reads_the_cluster_and_returns_joint_precoders():
    result = beamhaul.solve(uneven(), matched, cluster=2)
    np.testing.assert_allclose(result.joint_precoders, matched(result.problem))
    with pytest.raises(
        beamhaul.InputError, match=r"a precoder for user 0 at bs\d .* outside problem\.cluster"
    ):
        beamhaul.solve(uneven(), lambda problem: 0.01 * problem.channel.conj(), cluster=2)


def test_a_station_without_users_or_without_a_budget_helps_as_far_as_it_can():
    problem = beamhaul.Problem(uneven().channel, [10, 10, 0], serving=[0] * 6, users_per_subcarrier=6)
    for name in JOINT:
        result = beamhaul.solve(problem, name, cluster="all")
        assert result.power_w[1] > 1 and result.power_w[2] == 0
        np.testing.assert_allclose(result.user_rates, joint_rates(result), atol=1e-9)


def test_the_needed_load_is_each_streams_rate_at_each_helper_with_headers():
    keys = {
        "algorithm": {"name": "mrt", "cluster": 3},
        "network.bandwidth_mhz": 20,
        "backhaul.rate_mbps": 1e3,
    }
    mesh, star, thin = (
        beamhaul.run(uneven(), settings=keys | more, engine="local")
        for more in ({}, {"backhaul.topology": "star"}, {"backhaul.rate_mbps": 1})
    )
    expected_mbps = 2 * mesh.sum_rate * 10 * (1 + 66 / 1452) / 3
    assert mesh.summary["backhaul"]["data_load_mbps"] == pytest.approx(expected_mbps)
    assert star.summary["backhaul"]["data_load_mbps"] == pytest.approx(2 * expected_mbps)
    tile = mesh._repr_html_().partition("User data per base station")[2].partition("</tr>")[0]
    assert f"{expected_mbps:.3g} Mb/s" in tile and not mesh.summary["warnings"]
    assert "more user data than 6 of the links can carry" in thin.summary["warnings"][-1]


def test_phase_errors_cost_a_cluster_what_the_closed_form_says_and_one_station_nothing():
    problem, deviation = beamhaul.Problem(np.ones((1, 200, 1, 1)), 1.0), np.radians(40)
    keys = {"algorithm.name": "mrt", "channel.phase_error_deg": 40}
    joint, alone, one_site = (
        beamhaul.run(problem, settings=keys | more, engine="local").sinr.max()
        for more in (
            {"algorithm.cluster": "all"},
            {},
            {"algorithm.cluster": "all", "network.sites": [0] * 200},
        )
    )
    assert joint / 200**2 == pytest.approx(np.exp(-(deviation**2)), rel=0.1)
    assert (alone, one_site) == pytest.approx((1, 200**2))


def test_every_cluster_meets_the_same_aged_channel():
    """A helper with no budget changes the layers of the schedule, and nothing on the air."""
    problem = beamhaul.Problem(uneven().channel[:1], [10, 0, 0], serving=[0])
    keys = {"algorithm.name": "wmmse", "algorithm.protocol": "one-shot", "channel.speed_kmh": 30}
    keys |= {"backhaul.rate_mbps": 1e9, "algorithm.tolerance": 1e-12}
    plain, joint = (
        beamhaul.run(problem, settings=keys | {"algorithm.cluster": it}, engine="local") for it in (1, 3)
    )
    assert joint.delivered_rate == pytest.approx(plain.delivered_rate, rel=1e-5)
    assert plain.delivered_rate != pytest.approx(plain.weighted_sum_rate, rel=1e-2)


def test_the_users_of_a_lost_station_get_nothing_from_their_helpers():
    keys = {
        "algorithm": {"name": "wmmse", "cluster": "all"},
        "faults": [{"kind": "crash", "node": "bs0", "at_ms": 0}],
    }
    result = beamhaul.run(uneven(), settings=keys, engine="local")
    assert result.status == "degraded"
    assert not result.joint_precoders[:2, 1:].any() and result.joint_precoders[2:4, 2].any()
