"""Where a command's CPU time goes, by the library in which Linux's `perf` finds each sample.

A sample counts for the file whose machine code is running. So NumPy's share includes its handling
of arguments, and what a library spends in the C library or the operating system is not its own.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

HERTZ = 499
KERNELS = {
    "HiGHS": r"/highspy|libhighs",
    "DAQP": r"/daqp",
    "NumPy": r"/numpy(\.libs)?/",
    "SciPy": r"/scipy(\.libs)?/",
    "Arrow": r"/pyarrow/",
}
_OTHERS = {
    "the interpreter": r"/(lib)?python[\d.]*(\.so[\d.]*)?\)$",
    "the C library": r"/(libc|libm|libstdc\+\+|ld-linux)[.-]",
    "the operating system": r"\[kernel",
    "others": "",
}


def shares(*arguments: str) -> dict[str, float]:
    """Of a tieline command, start-up included. Empty where `perf` is missing or may not sample."""
    if not shutil.which("perf"):
        return {}
    with tempfile.TemporaryDirectory() as folder:
        samples, out = str(Path(folder, "samples")), str(Path(folder, "result"))
        record = "perf", "record", "-q", "-N", "-e", "cpu-clock", "-F", str(HERTZ), "-o", samples
        command = sys.executable, "-m", "tieline", *arguments, "--out", out
        if subprocess.run([*record, *command], stdout=subprocess.DEVNULL, check=False).returncode:
            return {}
        listing = "perf", "script", "-i", samples, "-F", "ip,dso"
        lines = subprocess.run(listing, capture_output=True, text=True, check=True).stdout
    homes = KERNELS | _OTHERS
    counts = Counter(
        next(name for name, pattern in homes.items() if re.search(pattern, line))
        for line in lines.splitlines()
    )
    return {name: count / counts.total() for name, count in counts.most_common()}
