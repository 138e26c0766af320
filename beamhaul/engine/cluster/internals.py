"""All that beamhaul uses of Ray's private names. Ray has no public way to do these things."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from beamhaul.errors import RunError

_TESTED = "2.61"


@contextmanager
def _needed_to(purpose: str) -> Iterator[None]:
    import ray

    try:
        yield
    except (ImportError, AttributeError) as error:
        raise RunError(
            f"Ray {ray.__version__} lacks a name that beamhaul needs to {purpose} ({error}). "
            f'Upgrade beamhaul, or run `pip install "ray=={_TESTED}.*"`. --engine local needs no Ray.'
        ) from error


def prepare(networked: bool | None) -> None:
    """Make this process forget its last Ray. With None, the next one is the caller's and follows Ray's rules.

    Ray reads its token and its choice of network once, which may have been for an earlier session.
    """
    with _needed_to("give each Ray its own token"):
        from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

        AuthenticationTokenLoader.instance().reset_cache()
    with _needed_to("keep its own Ray off the network"):
        from ray._private import ray_constants as constants

        # Read first, because setting a name that Ray no longer has would do nothing, in silence.
        constants.ENABLE_RAY_CLUSTER  # noqa: B018
        usual = not constants.IS_WINDOWS_OR_OSX
        if networked is None or (networked and not usual):
            networked = constants.env_bool(constants.ENABLE_RAY_CLUSTERS_ENV_VAR, usual)
        constants.ENABLE_RAY_CLUSTER = networked


def job(imports_from: Path | None) -> Any:
    """Ray would put the current folder first on its workers' path, where another clone, or a user's own
    scenarios.py, would stand in for the code that this process runs."""
    from ray.job_config import JobConfig

    installed = imports_from is None or imports_from.name in ("site-packages", "dist-packages")
    with _needed_to("keep its workers on the same code"):
        serialize, _ = JobConfig._serialize, JobConfig()._py_driver_sys_path

    class Job(JobConfig):  # type: ignore[misc]
        def _serialize(self) -> Any:
            self._py_driver_sys_path = [] if installed else [str(imports_from)]
            return serialize(self)

    return Job()


def stop_without_grace() -> None:
    """Make `shutdown` kill the Ray that this process has started, instead of first waiting a second for it.

    The reaper ends what that leaves. A Ray without these names is only slower.
    """
    with suppress(ImportError, AttributeError):
        from ray._private import worker

        node: Any = worker._global_node
        kill = node.kill_all_processes
        node.kill_all_processes = lambda **options: kill(**options | {"allow_graceful": False})


def find_address() -> str:
    """What `auto` stands for. Raises ConnectionError if no cluster runs here."""
    with _needed_to("find the cluster for --address auto; give HOST:PORT instead"):
        from ray._private.services import get_ray_address_from_environment

        return str(get_ray_address_from_environment("auto", None))


@contextmanager
def quiet_raylets() -> Iterator[None]:
    """Keep the raylets' remarks on workers and hosts off the terminal; `log_to_driver=False` does not.

    What matters of them reaches beamhaul as an error. A Ray without this name is only noisier.
    """
    with ExitStack() as stack:
        with suppress(ImportError, AttributeError):
            from ray._private.ray_logging import stdout_deduplicator as lines

            stack.callback(setattr, lines, "skip_re", lines.skip_re)
            lines.skip_re = re.compile("")
        yield
