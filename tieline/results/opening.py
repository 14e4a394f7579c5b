"""Open whatever tieline wrote to a folder."""

from pathlib import Path
from typing import Any

from tieline.results import result
from tieline.results.study.folder import load_study
from tieline.results.study.runs import INDEX


def load(folder: str | Path) -> Any:
    """The `Result` of a run or an auction, or the `StudyResult` of a study."""
    folder = Path(folder).expanduser()
    return load_study(folder) if (folder / INDEX).is_file() else result.load(folder)
