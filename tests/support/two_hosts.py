"""Two hosts joined by `ray start`. test_cluster.py runs this in namespaces of its own, with no route out."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import psutil
import pytest
import zmq

import beamhaul
from backhaul.messages import pack
from backhaul.transport import Switch, connect
from tests.support.manual import on_hosts
from tests.support.runs import COMMAND, assert_same_comparison, assert_same_run, wait_for

HEAD, OTHER = "10.77.0.1", "10.77.0.2"
ADDRESS = f"{HEAD}:6379"
RAY = [sys.executable, "-m", "ray.scripts.scripts"]
PROJECT = Path(beamhaul.__file__).parent.parent
SETTINGS = {"algorithm.name": "wmmse", "network.subcarriers": 8}


def shell(script):
    subprocess.run(["sh", "-ec", script], check=True)


def make_other_host():
    """A host with its own network and name, on which beamhaul is not installed. Returns how to run there."""
    hide = "; ".join(
        f"mount -t tmpfs none '{PROJECT / package}'"
        for package in ("beamhaul", "coordinator", "basestation", "backhaul", "scenarios")
    )
    # Nor has it the user's own code.
    shutil.copytree(Path(__file__).parents[2] / "examples", "mine")
    hide += "; mount -t tmpfs none mine"
    holder = subprocess.Popen(
        [
            "unshare",
            "--net",
            "--uts",
            "--mount",
            "sh",
            "-ec",
            f"hostname other; {hide}; echo; exec sleep 600",
        ],
        stdout=subprocess.PIPE,
    )
    holder.stdout.readline()
    there = f"nsenter --target {holder.pid} --net --uts --mount"
    shell(
        f"""hostname head; ip link set lo up
        ip link add here type veth peer name there netns {holder.pid}
        ip address add {HEAD}/24 dev here; ip link set here up
        {there} sh -ec 'ip link set lo up; ip address add {OTHER}/24 dev there; ip link set there up'"""
    )
    return there.split()


def documented(name):
    """A `ray` command of docs/cluster.md, for these two hosts."""
    return [*RAY, *on_hosts(name).replace("HEAD", HEAD).replace("THIS_HOST", OTHER).split()[1:]]


def start_ray(prefix, name, *arguments):
    log = Path(f"{name}.log")
    sizes = ["--num-cpus=1", "--object-store-memory=100000000", "--block"]
    with log.open("w") as file:
        process = subprocess.Popen([*prefix, *documented(name), *arguments, *sizes], stdout=file, stderr=file)
    wait_for(lambda: "Ray runtime started" in log.read_text())
    return psutil.Process(process.pid)


def power_off(host):
    for process in [host, *host.children(recursive=True)]:
        with suppress(psutil.Error):
            process.kill()


def use_the_callers_ray():
    """Code is not shipped to it unless the caller does so, as a ray:// client here does."""
    import ray

    with (
        ray.init(ADDRESS, log_to_driver=False),
        pytest.raises(beamhaul.RunError, match=f"{OTHER} has no beamhaul"),
    ):
        beamhaul.run(settings=SETTINGS)
    address = f"ray://{HEAD}:10001" if find_spec("grpc") else ADDRESS
    for tries_left in (2, 1, 0):
        try:
            exec(on_hosts("shipping").replace("HEAD:6379", address), {})
            break
        except ConnectionAbortedError as error:
            # Ray's own server for the client sometimes fails to start, before any of our code runs.
            if not tries_left or "Starting Ray client server failed" not in str(error):
                raise
            ray.shutdown()
    assert_same_run(beamhaul.run(settings=SETTINGS), beamhaul.run(settings=SETTINGS, engine="local"))
    ray.shutdown()


def sweep_while_hosts_die(sets, head, other):
    power_off(other)
    command = [*COMMAND, "sweep", *sets, "--drops=100000", "--address", ADDRESS, "--out", "cut"]
    sweep, journal = subprocess.Popen(command, stderr=subprocess.PIPE, text=True), Path("cut/journal.log")
    wait_for(lambda: sweep.poll() is not None or (journal.exists() and journal.stat().st_size))
    power_off(head)
    Path("cut.log").write_text(sweep.communicate(timeout=100)[1])


def run_with_an_intruder():
    """Run on the cluster while a client with bs1's name and a wrong key knocks."""
    tickets, admit, refusals = {}, Switch.admit, []
    Switch.admit = lambda switch, name: tickets.setdefault(name, admit(switch, name))

    def intrude(text):
        if text.startswith("iteration 1:") and not refusals:
            ticket = tickets["bs1"]
            with zmq.Context() as context:
                line, hung_up = connect(
                    context, replace(ticket, curve_keys=(ticket.curve_keys[0], *zmq.curve_keypair()))
                )
                line.send(pack(["reply", [], [], 0, None, True]))
                refusals.append(bool(hung_up.poll(20_000)))
                context.destroy(linger=0)

    result = beamhaul.run(
        settings=SETTINGS | {"algorithm.protocol": "peer"}, address=ADDRESS, progress=intrude
    )
    Switch.admit = admit
    assert refusals == [True]
    assert tickets["bs1"].endpoint.startswith(f"tcp://{HEAD}:")
    return result


def run_a_users_algorithms():
    """Both examples, on a host that cannot read their files."""
    vary = {"algorithm.name": ["mine/rzf.py:rzf", "wmmse"], "algorithm.options.alpha": [0.1, 10]}
    keys = {"settings": {"network.subcarriers": 8}, "vary": vary, "drops": 8}
    summary = beamhaul.sweep(**keys, address=ADDRESS)
    assert summary["hosts"] == [HEAD, OTHER]
    assert summary["points"] == beamhaul.sweep(**keys, engine="local")["points"]
    assert [point["drops"] for point in summary["points"]] == [8] * 4
    result = beamhaul.run(algorithm="mine/pricing.py:pricing", address=ADDRESS)
    assert_same_run(result, beamhaul.run(algorithm="mine/pricing.py:pricing", engine="local"))
    assert {node["host"] for node in result.summary["nodes"]} == {"head", "other"}


def compare_although_killed():
    """Its table is that of one process."""
    keys = {"algorithms": "mrt,zf,wmmse:peer", "settings": {"network.subcarriers": 8}, "drops": 30}
    options = ["--algorithms=mrt,zf,wmmse:peer", "--set=network.subcarriers=8", "--drops=30"]
    killed = subprocess.Popen([*COMMAND, "compare", *options, "--address", ADDRESS, "--out", "compared"])
    journal = Path("compared/unfinished/journal.log")
    wait_for(lambda: journal.exists() and journal.stat().st_size)
    killed.kill()
    killed.wait()
    resumed = beamhaul.compare(**keys, address=ADDRESS, out="compared")
    assert_same_comparison(resumed, beamhaul.compare(**keys, engine="local"))


def main():
    there = make_other_host()
    subprocess.run(documented("token"), check=True, capture_output=True)
    client = ["--ray-client-server-port=10001"] if find_spec("grpc") else []
    head = start_ray([], "head", "--include-dashboard=false", *client)
    other = start_ray(there, "worker")

    sets = [f"--set={key}={value}" for key, value in SETTINGS.items()]
    subprocess.run([*COMMAND, "run", *sets, "--address", "auto", "--out", "run"], check=True)
    subprocess.run(
        [*COMMAND, "sweep", *sets, "--drops=40", "--keep=precoders", "--address", ADDRESS, "--out", "sweep"],
        check=True,
    )
    run_a_users_algorithms()
    compare_although_killed()
    result = run_with_an_intruder()
    assert_same_run(result, beamhaul.run(settings=SETTINGS | {"algorithm.protocol": "peer"}, engine="local"))
    Path("peer.json").write_text(json.dumps(result.summary))
    use_the_callers_ray()
    sweep_while_hosts_die(sets, head, other)


if __name__ == "__main__":
    # As process 1 of its namespace, its end is the end of every process that it started.
    assert os.getpid() == 1, "run this through test_cluster.py"
    main()
