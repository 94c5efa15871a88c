"""A key for the code behind each of our methods, so that a stale run is never published."""

from __future__ import annotations

import ast
import hashlib
from functools import cache
from pathlib import Path

import miso_samplers

PACKAGE = Path(miso_samplers.__file__).parent
ENGINE = ("_space", "_trials", "_surrogates", "_acquisition", "_steps", "_strategies")
# These files take part only in the runs that have a warm start.
WARM_FILES, WARM_MARKS = (
    ("_acquisition/transfer.py", "_steps/warm_start.py"),
    ("warm", "+reversed", "+shuffled"),
)
HOSTS = {"miso": "_optuna", "tune-miso": "_ray", "minimize": "_minimize"}


def source_key(method: str, problem: str = "", package: Path = PACKAGE) -> str | None:
    """None for a peer. Comments, docstrings and layout do not count."""
    host = next((host for prefix, host in HOSTS.items() if method.startswith(prefix)), None)
    return host and digest_of(package, host, any(mark in problem for mark in WARM_MARKS))


@cache
def digest_of(package: Path, host: str, warm: bool) -> str:
    digest = hashlib.sha256()
    for part in (*ENGINE, host):
        for path in sorted([*package.glob(f"{part}/*.py"), *package.glob(f"{part}.py")]):
            if f"{part}/{path.name}" in WARM_FILES and not warm:
                continue
            tree = ast.parse(path.read_text("utf-8"))
            for node in ast.walk(tree):
                if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
                    node.value = ast.Constant("")
            digest.update(ast.unparse(tree).encode())
    return digest.hexdigest()[:10]
