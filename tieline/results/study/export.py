"""A study's tables in the form that `tieline export` takes."""

import pandas as pd

from tieline.results.result import Result
from tieline.results.storage import manifest
from tieline.results.study.result import StudyResult


def as_result(study: StudyResult) -> Result:
    files = {
        manifest.table_file(name): _uniform(study[name]).to_parquet(index=False)
        for name in study.tables
    }
    summary = {
        key: value for key, value in study.summary.items() if key not in ("files", "finished")
    }
    return Result(summary | {"tables": {name: len(study[name]) for name in study.tables}}, files)


def _uniform(table: pd.DataFrame) -> pd.DataFrame:
    """A key varied over numbers and words, such as 0.7 and "off", becomes text throughout."""
    mixed = [name for name in table if pd.api.types.infer_dtype(table[name]).startswith("mixed")]
    return table.assign(**{name: table[name].map(str, na_action="ignore") for name in mixed})
