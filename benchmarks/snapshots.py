"""The code behind a run, from the working tree or from a commit, and processes that run it.

Every run is made by a copy of the code. So the working tree can be edited meanwhile, and a run's
stamp is that of the code that really made it.
"""

from __future__ import annotations

import ast
import hashlib
import io
import json
import os
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from benchmarks.runs.run import Record, Run

ROOT = Path(__file__).parent.parent
LIBRARY, HARNESS, PROBLEMS = "miso_samplers/", "benchmarks/runs/", "benchmarks/problems/"
EVERYTHING = (LIBRARY, HARNESS, PROBLEMS)
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
COMMITS_SEARCHED = 200

Execute = Callable[[Iterable[Run]], Iterator[tuple[Run, Record]]]


class Snapshot:
    """`files` holds the source by path. `root` is the repository that it is from."""

    def __init__(self, files: Mapping[str, bytes], root: Path) -> None:
        self.files, self.root = files, root

    @classmethod
    def of_working_tree(cls, root: Path = ROOT) -> Snapshot:
        paths = [path for part in EVERYTHING for path in (root / part).rglob("*.py")]
        return cls({path.relative_to(root).as_posix(): path.read_bytes() for path in paths}, root)

    @classmethod
    def of_commit(cls, commit: str, root: Path = ROOT) -> Snapshot:
        content = git(root, "archive", "--format=zip", "-0", commit, "--", "*.py")
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            names = [
                n for n in archive.namelist() if n.startswith(EVERYTHING) and n.endswith(".py")
            ]
            return cls({name: archive.read(name) for name in names}, root)

    def with_library_of(self, other: Snapshot) -> Snapshot:
        own = {path: code for path, code in self.files.items() if not path.startswith(LIBRARY)}
        theirs = {path: code for path, code in other.files.items() if path.startswith(LIBRARY)}
        return Snapshot(own | theirs, self.root)

    def stamp(self, parts: tuple[str, ...]) -> str:
        """Comments, docstrings and layout do not count."""
        paths = sorted(path for path in self.files if path.startswith(parts))
        text = "".join(path + bare(self.files[path]) for path in paths)
        return hashlib.sha256(text.encode()).hexdigest()[:10]

    def ancestor(self, stamp: str, parts: tuple[str, ...]) -> Snapshot | None:
        """The latest commit that has this stamp, if there is one."""
        if not (self.root / ".git").exists():
            return None
        commits = git(
            self.root, "rev-list", f"--max-count={COMMITS_SEARCHED}", "HEAD", "--", *parts
        )
        earlier = (Snapshot.of_commit(commit, self.root) for commit in commits.decode().split())
        return next((snapshot for snapshot in earlier if snapshot.stamp(parts) == stamp), None)

    @contextmanager
    def started(self, processes: int) -> Iterator[Execute]:
        """A function that carries out runs. Read all its answers before calling it again."""
        with tempfile.TemporaryDirectory() as folder:
            for name, code in {"benchmarks/__init__.py": b"", **self.files}.items():
                Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
                Path(folder, name).write_bytes(code)
            with subprocess.Popen(
                [sys.executable, "-m", "benchmarks.runs.worker", str(processes)],
                cwd=folder,
                env=os.environ | ONE_THREAD,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            ) as worker:
                yield lambda runs: answers(worker, list(runs))


def answers(worker: subprocess.Popen[str], runs: list[Run]) -> Iterator[tuple[Run, Record]]:
    print(json.dumps(runs), file=worker.stdin, flush=True)
    for _ in runs:
        if not (line := worker.stdout.readline()):
            raise RuntimeError("a run failed; its traceback is above")
        run, record = json.loads(line)
        yield Run(*run), record


def git(root: Path, *arguments: str) -> bytes:
    return subprocess.run(["git", *arguments], cwd=root, capture_output=True, check=True).stdout


@cache
def bare(source: bytes) -> str:
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            node.value = ast.Constant("")
    return ast.unparse(tree)
