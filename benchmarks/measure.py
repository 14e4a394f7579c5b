"""Time a command in a process of its own."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Measured:
    seconds: float
    mebibytes: float
    figures: dict[str, Any]


def python(*arguments: str, where: Path | None = None) -> Measured:
    """`figures` is the last line of the output, if that is JSON."""
    started = time.perf_counter()
    command = [sys.executable, *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=where) as child:
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    seconds = time.perf_counter() - started
    if status:
        sys.exit(f"failed: {' '.join(arguments)}\n{output}")
    last = output.strip().rpartition("\n")[2]
    figures = json.loads(last) if last.startswith("{") else {}
    return Measured(
        seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10), figures
    )


def tieline(*arguments: str, source: Path | None = None) -> Measured:
    """The whole command, from start-up to its result on disk. `figures` is its summary.

    `source` is a folder with another version of the package, which then runs.
    """
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "result")
        run = python("-m", "tieline", *arguments, "--out", str(out), where=source)
        return Measured(run.seconds, run.mebibytes, json.loads((out / "summary.json").read_text()))
