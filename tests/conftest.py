"""Settings for every test. They must be made before Ray or numpy is imported."""

import atexit
import os
import shutil
import tempfile
from pathlib import Path

# By default Ray finds its own address through a public one, and asks cloud metadata services who
# hosts it unless this file exists. Subprocesses inherit the settings.
home = tempfile.mkdtemp(prefix="miso-home-")
atexit.register(shutil.rmtree, home, ignore_errors=True)
Path(home, "ray_bootstrap_config.yaml").write_text("{}")
os.environ.pop("RAY_ADDRESS", None)
os.environ.update(
    HOME=home,
    RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0",
    RAY_USAGE_STATS_ENABLED="0",
    OMP_NUM_THREADS="1",
    MPLBACKEND="Agg",
)

import optuna  # noqa: E402
from hypothesis import settings  # noqa: E402

optuna.logging.set_verbosity(optuna.logging.ERROR)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
