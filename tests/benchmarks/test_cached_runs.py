"""Edits a copy of the code, and sees which of its cached runs stay."""

import shutil

import pytest

from benchmarks import compare
from benchmarks.__main__ import drop_unused, update
from benchmarks.cache import Cache
from benchmarks.parts import Part
from benchmarks.runs.run import Run
from benchmarks.snapshots import EVERYTHING, Snapshot, git
from tests.support import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("benchmarks")]
RUNS = {
    Run(method, problem, seed, 14)
    for method in ("minimize-auto", "minimize-cs", "tpe")
    for problem in ("p7", "p9")
    for seed in range(4)
}
AUTO = "miso_samplers/_search/default.py"
REFACTORING = "\nrenamed = auto\n"
NO_MODEL = "\ndef auto(context):\n    return None\n"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    root = tmp_path_factory.mktemp("original")
    for part in EVERYTHING:
        shutil.copytree(ROOT / part, root / part, ignore=shutil.ignore_patterns("__pycache__"))
    git(root, "init")
    git(root, "add", ".")
    git(root, "-c", "user.name=Test", "-c", "user.email=test@localhost", "commit", "-m", "Start")
    after_update(root, seeds=4)
    return root


@pytest.fixture
def root(original, tmp_path):
    return shutil.copytree(original, tmp_path / "copy")


def append(path, text):
    with path.open("a") as file:
        file.write(text)


def after_update(root, seeds=0):
    update(Cache(root / "results"), Snapshot.of_working_tree(root), RUNS, seeds, processes=1)
    return RUNS & Cache(root / "results").records.keys()


def test_a_refactoring_voids_nothing_even_after_a_move_to_another_processor(root):
    cache = Cache(root / "results")
    for run, record in cache.records.items():
        if run.method == "minimize-cs" or run[:2] == ("probe", "p7"):
            record["trials"] = "rounded otherwise"
    cache.rewrite(["minimize-cs", "probe"])
    append(root / AUTO, REFACTORING)
    append(root / "benchmarks/problems/paper.py", "\nrenamed = branin\n")
    assert after_update(root) == RUNS


def test_a_change_to_the_default_or_to_a_problem_voids_their_runs_alone(original, root):
    append(root / AUTO, NO_MODEL)
    file = root / "benchmarks/problems/paper.py"
    file.write_text(file.read_text().replace("np.cos(z[0]) + 10", "np.cos(z[0]) + 11"))
    kept = after_update(root)
    of_default = {run for run in kept if run.method == "minimize-auto"}
    assert kept - of_default == {
        r for r in RUNS if r.problem == "p9" and r.method != "minimize-auto"
    }
    # Those that were made again for the check are kept in their new form.
    before, now = (Cache(r / "results").records for r in (original, root))
    assert [run.problem for run in of_default] == ["p9"] * 3
    assert all(before[run]["trials"] != now[run]["trials"] for run in of_default)


def test_runs_that_no_experiment_uses_are_dropped(root):
    used = {run for run in RUNS if run[:2] == ("tpe", "p7") and run.seed < 2}
    drop_unused(Cache(root / "results"), [run._replace(budget=10) for run in used])
    assert Cache(root / "results").records.keys() == used | {Run("probe", "p7", 0, 16)}


def test_an_interrupted_benchmark_resumes(root):
    file = root / "results/tpe.jsonl"
    whole = Cache(root / "results").records
    file.write_text(file.read_text()[:-20])
    assert after_update(root, seeds=4) == RUNS
    resumed = Cache(root / "results").records
    assert [resumed[run]["trials"] for run in RUNS] == [whole[run]["trials"] for run in RUNS]
    assert file.read_text().count('"steps"') == 8


def test_the_comparison_runs_each_side_with_its_own_library(root):
    append(root / AUTO, NO_MODEL)
    tree, cache = Snapshot.of_working_tree(root), Cache(root / "compared")
    ours = compare.Contender(tree, [1])
    baseline = ours._replace(snapshot=tree.with_library_of(Snapshot.of_commit("HEAD", root)))
    parts = {"bowl": Part(["branches"], 24, 6)}
    for contender in (ours, baseline):
        compare.run_missing(cache, contender, list(parts.values()), processes=1)
    _, row, *_, last = compare.report(compare.rows(cache, parts, ours, baseline))
    assert row.split()[:3] == ["bowl", "24", "6"]
    assert last.startswith("  bowl: regret")
    *_, last = compare.report(compare.rows(cache, parts, baseline, ours))
    assert last == "Nothing got worse beyond its noise."
