"""Settings for every test. They must be made before Ray or numpy is imported."""

import atexit
import gc
import os
import shutil
import tempfile
from pathlib import Path
from unittest.mock import patch

# By default Ray finds its own address through a public one, and asks cloud metadata services who
# hosts it unless this file exists. Subprocesses inherit the settings.
home = tempfile.mkdtemp(prefix="miso-home-")
atexit.register(shutil.rmtree, home, ignore_errors=True)
Path(home, "ray_bootstrap_config.yaml").write_text("{}")
# Ray starts a process for each run, and collecting garbage takes an eighth of its imports' time.
Path(home, "sitecustomize.py").write_text("import gc\ngc.set_threshold(100_000)\n")
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [home, os.environ.get("PYTHONPATH")]))
os.environ.pop("RAY_ADDRESS", None)
os.environ.update(
    HOME=home,
    RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0",
    RAY_USAGE_STATS_ENABLED="0",
    OMP_NUM_THREADS="1",
    MPLBACKEND="Agg",
)

import numpy as np  # noqa: E402
import optuna  # noqa: E402
import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

optuna.logging.set_verbosity(optuna.logging.ERROR)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    help_ = "give every seed other random numbers, to find the tests that rest on a lucky run"
    parser.addoption("--reseed", type=int, default=0, metavar="N", help=help_)


def pytest_configure(config):
    if shift := config.getoption("reseed"):
        usual = np.random.default_rng

        def shifted(seed=None):
            return usual(None if seed is None else [shift, usual(seed).integers(2**62)])

        np.random.default_rng = shifted


def pytest_collection_finish():
    gc.freeze()  # or each collection walks through all of Ray, pandas and scikit-learn


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("many_trials"):
            item.add_marker(pytest.mark.slow)
        if "ray_module" in item.fixturenames:  # they share a cluster, and so a process
            item.add_marker(pytest.mark.slow)
            item.add_marker(pytest.mark.xdist_group("ray"))
    items.sort(key=replaces_the_cluster)  # so that the shared one starts only once


def replaces_the_cluster(item):
    return "ray_module" in item.fixturenames and "local_ray" not in item.fixturenames


@pytest.fixture(scope="session")
def ray_module():
    ray = pytest.importorskip("ray")
    # Tune's one variable is for PyTorch Lightning. Any variable makes a worker import Ray twice.
    with patch.dict("ray.tune.execution.class_cache.DEFAULT_ENV_VARS", clear=True):
        yield ray
    ray.shutdown()


@pytest.fixture
def local_ray(ray_module):
    """The cluster's address. It has one CPU, since each further worker takes seconds to start."""
    if not ray_module.is_initialized():
        ray_module.init(address="local", num_cpus=1, include_dashboard=False)
    return ray_module.get_runtime_context().gcs_address
