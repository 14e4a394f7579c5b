"""A study's tables as its report reads them: a row per design, as a mean over its seeds."""

from functools import cached_property

import numpy as np
import pandas as pd

from tieline.results.study.result import StudyResult
from tieline.results.study.tables.differences import MEASURE, Designs, between
from tieline.results.study.tables.surplus import ROLES

_TEST = ["difference", "low", "high", "p_value", "significant", "note"]


class Standings:
    """`all` has every design: the `ranked` from the lowest measure up, then the others."""

    def __init__(self, study: StudyResult) -> None:
        figures = study["comparison"]
        self.study, self.designs = study, Designs(study)
        self.baseline, runs = self.designs.baseline, self.designs.runs
        self._design = {entry.name: design for design, own in runs.items() for entry in own}
        varied = {key for entry in study.entries for key in entry.values}
        means = self.means(figures.drop(columns=[*varied, *_TEST], errors="ignore")).reindex(
            list(runs)
        )
        table = means.join(self.differences(MEASURE)[_TEST])
        finished = [design for design in runs if runs[design]]
        # Where the baseline failed, another design says which periods the ranking is for.
        anchor = self.baseline if runs[self.baseline] else next(iter(finished), self.baseline)
        table["apart"] = [self.designs.paired(own, anchor)[1] for own in runs.values()]
        if runs[self.baseline]:
            table.loc[self.baseline, "difference"] = 0.0
        # Differences are paired by seed, so they rank fairly where some seeds failed.
        order = table["difference" if runs[self.baseline] else MEASURE].astype(float).round(2)
        order = order[table["apart"].isna()].dropna().sort_values(kind="stable")
        self.ranked = table.loc[order.index]
        self.all = pd.concat([self.ranked, table.drop(order.index)])

    def means(self, table: pd.DataFrame, *keys: str) -> pd.DataFrame:
        """From a table by run to one by design and `keys`."""
        groups = [table["name"].map(self._design).rename("design"), *(table[key] for key in keys)]
        return table.select_dtypes("number").groupby(groups, sort=False).mean(skipna=False)

    def differences(self, figure: str) -> pd.DataFrame:
        rows = self.study["differences"]
        return rows[rows["figure"] == figure].set_index("design")

    def chosen(self, most: int) -> pd.DataFrame:
        """The ranked designs, or where they are too many the first, the last and the baseline."""
        place, count = np.arange(len(self.ranked)), len(self.ranked)
        kept = (place < most - most // 3) | (place >= count - most // 3)
        return self.ranked[kept | (self.ranked.index == self.baseline)]

    @cached_property
    def rivals(self) -> pd.DataFrame:
        """Each other ranked design less the first."""
        first, *others = self.ranked.index
        rows = [between(self.designs, other, first) for other in others]
        return pd.DataFrame(rows, others, columns=_TEST)

    @cached_property
    def challenger(self) -> str | None:
        """The design to set against the baseline: the first that shares its system and changes
        someone's surplus, as far as there is one."""
        others = self.ranked["difference"].dropna().index.drop(self.baseline, errors="ignore")

        def remoteness(design: str) -> tuple[bool, bool]:
            changes = self.by_role.loc[design].round(2).any()
            return not changes, not self.shares_system(design, self.baseline)

        return min(others, key=remoteness, default=None)

    @cached_property
    def by_role(self) -> pd.DataFrame:
        """The change of surplus, by design and role, over the seeds that the baseline has too."""
        rows, runs = self.study["surplus_by_role"], self.study["comparison"]
        paired = rows["name"].isin(runs.loc[runs["difference"].notna(), "name"])
        change = self.means(rows[paired], "role")["change"]
        table = change.unstack(fill_value=0.0)
        return table.reindex(index=self.ranked.index, columns=self._roles, fill_value=0.0)

    def by_zone(self, design: str) -> pd.DataFrame:
        """The same by zone and role for one design. Empty if its zones are not the baseline's."""
        rows = self.study["surplus_by_zone"]
        rows = rows[rows["name"].map(self._design) == design].dropna(subset="change")
        change = rows.groupby(["zone", "role"])["change"].sum() / max(rows["name"].nunique(), 1)
        return change.unstack(fill_value=0.0).reindex(columns=self._roles, fill_value=0.0)

    def shares_system(self, design: str, other: str) -> bool:
        own, others = (self._systems.get(name, set()) for name in (design, other))
        return bool(own & others)

    @cached_property
    def _roles(self) -> list[str]:
        """Holders of rights, and a user's own agents, count only where some design has them."""
        known = set(self.study["surplus_by_role"]["role"])
        return [*ROLES, *sorted(known - set(ROLES))]

    @cached_property
    def _systems(self) -> dict[str, set[float]]:
        rows = self.study["comparison"]
        return {
            name: set(own) for name, own in rows["system"].groupby(rows["name"].map(self._design))
        }
