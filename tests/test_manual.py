"""Runs the examples, the integrations, and the Python blocks of the README and the docs."""

import re
import subprocess
import sys

import pytest

from tests.support import ROOT

pytestmark = pytest.mark.slow
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *ROOT.glob("integrations/**/*.md")]
HUB = ROOT / "integrations/optunahub/package"
# Runs that start Ray go one after another.
WITH_RAY = pytest.mark.xdist_group("ray")


def run(folder, *arguments):
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    ("script", "trials", "expected"),
    [
        ("examples/quickstart.py", 4, "cross-validated R2"),
        ("examples/conditional_pipeline.py", 14, "Best accuracy 0.9"),
        ("examples/search_cv.py", 14, "Best accuracy 0.9"),
        ("examples/warm_start.py", 8, "0 warm-start  0.8"),
        ("examples/ship_a_model.py", 14, "The limit on nodes is at most 2000"),
        ("examples/reliability.py", 40, "Best reliability 0.99"),
        pytest.param("examples/tune_asha.py", 3, "Best accuracy", marks=WITH_RAY),
        pytest.param("integrations/ray_job/job.py", 2, "Best accuracy", marks=WITH_RAY),
    ],
)
def test_script(script, trials, expected, tmp_path):
    assert expected in run(tmp_path, ROOT / script, "--trials", str(trials))


def test_the_workers_example_resumes(tmp_path):
    for total in (3, 6):
        assert f"of {total} trials" in run(tmp_path, ROOT / "examples/workers.py", "--trials", "3")


def test_the_optunahub_package_is_the_installed_sampler(tmp_path):
    import optunahub

    from miso_samplers import MisoSampler

    module = optunahub.load_local_module("samplers/miso", registry_root=str(HUB))
    assert module.MisoSampler is MisoSampler
    assert "'depth': 7" in run(tmp_path, HUB / "samplers/miso/example.py")


def pages_with_code():
    for page in PAGES:
        if code := "\n".join(BLOCK.findall(page.read_text("utf-8"))):
            marks = [WITH_RAY] if "Tuner(" in code else []
            yield pytest.param(code, id=str(page.relative_to(ROOT)), marks=marks)


@pytest.mark.parametrize("code", list(pages_with_code()))
def test_the_blocks_of_a_page_run_in_order(code, tmp_path):
    (tmp_path / "integrations").symlink_to(ROOT / "integrations")
    assert run(tmp_path, "-c", code + "\nprint('finished')").endswith("finished\n")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
