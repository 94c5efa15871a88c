"""Runs the examples, the integrations, and the Python blocks of the docs."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import optuna
import pytest

from tests.support import ROOT

pytestmark = pytest.mark.slow
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *ROOT.glob("integrations/**/*.md")]
HUB = ROOT / "integrations/optunahub/package"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a script in this process, which has the imports already, and gives what it printed."""
    monkeypatch.chdir(tmp_path)
    verbosity = optuna.logging.get_verbosity()

    def run_script(script, *arguments):
        monkeypatch.setattr(sys, "argv", [str(script), *arguments])
        runpy.run_path(str(script), run_name="__main__")
        return capsys.readouterr().out

    yield run_script
    optuna.logging.set_verbosity(verbosity)


@pytest.mark.parametrize(
    ("script", "trials", "expected"),
    [
        ("examples/quickstart.py", 4, "baseline"),
        ("examples/conditional_pipeline.py", 14, "Best accuracy 0.9"),
        ("examples/folds.py", 8, "of 40 folds"),
        ("examples/retrieval.py", 6, "On 100 held-out queries"),
        ("examples/search_cv.py", 14, "Best accuracy 0.9"),
        ("examples/warm_start.py", 8, "0 warm-start  0.8"),
        ("examples/ship_a_model.py", 14, "The limit on nodes is at most 2000"),
        ("examples/reliability.py", 40, "Best reliability 0.99"),
    ],
)
def test_script(script, trials, expected, run):
    assert expected in run(ROOT / script, "--trials", str(trials))


@pytest.mark.usefixtures("local_ray")
def test_the_tune_example(run):
    assert "Best accuracy" in run(ROOT / "examples/tune_asha.py", "--trials", "2")


def test_the_workers_example_resumes(tmp_path):
    command = [sys.executable, ROOT / "examples/workers.py", "--trials", "3"]
    for total in (3, 6):
        assert f"of {total} trials" in subprocess.check_output(command, cwd=tmp_path, text=True)


def test_the_optunahub_package_is_the_installed_sampler(run):
    import optunahub

    from miso_samplers import MisoPruner, MisoSampler

    module = optunahub.load_local_module("samplers/miso", registry_root=str(HUB))
    assert (module.MisoSampler, module.MisoPruner) == (MisoSampler, MisoPruner)
    assert "'depth': 7" in run(HUB / "samplers/miso/example.py")


def name_of(page):
    return str(page.relative_to(ROOT))


def code_of(page):
    return "\n".join(BLOCK.findall(page.read_text("utf-8")))


def check_blocks(page, run):
    Path("integrations").symlink_to(ROOT / "integrations")
    Path("page.py").write_text(code_of(page) + "\nprint('finished')", "utf-8")
    assert run("page.py").endswith("finished\n")


WITH_RAY = [page for page in PAGES if "Tuner(" in code_of(page)]
# .ci/run tries the README's example on a built wheel.
WITHOUT_RAY = [page for page in PAGES[1:] if code_of(page) and page not in WITH_RAY]


@pytest.mark.parametrize("page", WITHOUT_RAY, ids=name_of)
def test_the_blocks_of_a_page_run_in_order(page, run):
    check_blocks(page, run)


@pytest.mark.usefixtures("local_ray")
@pytest.mark.parametrize("page", WITH_RAY, ids=name_of)
def test_the_blocks_of_a_page_run_on_ray(page, run):
    check_blocks(page, run)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
