import gzip
import io
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tieline.errors import InputError
from tieline.formats.case import read_case, write_case
from tieline.formats.domains.reader import read_domains
from tieline.formats.files import guards
from tieline.scenarios.keys.loading import load_scenario


def archive(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as file:
        for name, content in members.items():
            file.writestr(name, content)
    return path


def workbook(path, change):
    """A workbook whose only sheet has its XML changed."""
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["bus", "zone"])
    book.save(saved)
    with zipfile.ZipFile(saved) as file:
        members = {name: file.read(name).decode() for name in file.namelist()}
    members["xl/worksheets/sheet1.xml"] = change(members["xl/worksheets/sheet1.xml"])
    return archive(path, members)


@pytest.mark.parametrize(
    ("name", "read", "limit"),
    [
        *(
            (f"d.{kind}", read_domains, guards.MAX_FILE_BYTES)
            for kind in ("csv", "json", "parquet", "xlsx")
        ),
        ("s.toml", load_scenario, guards.MAX_SETTINGS_BYTES),
    ],
)
def test_a_file_above_the_limit_is_not_read(tmp_path, name, read, limit):
    with (tmp_path / name).open("wb") as file:
        file.truncate(limit + 1)  # a hole, which takes no room
    with pytest.raises(InputError, match=f"{name}: found {limit + 1:,} bytes, and the limit is"):
        read(tmp_path / name)
    (tmp_path / name).unlink()


@pytest.mark.parametrize(
    ("table", "header", "limit", "noun"),
    [
        ("buses", "bus,zone", guards.MAX_BUSES, "buses"),
        ("demand", "time,1", guards.MAX_PERIODS, "periods"),
    ],
)
def test_too_many_rows_are_refused_before_they_are_read(folder, table, header, limit, noun):
    folder.write(table, f"{header}\n" + 'x,"\n' * (limit + 100))
    assert f"{noun}, and the limit is {limit:,}" in folder.error()
    folder.remove(table)
    columns = dict.fromkeys(header.split(","), np.zeros(limit + 1, np.int8))
    pq.write_table(pa.table(columns), folder.path / f"{table}.parquet")
    assert f"found {limit + 1:,} {noun}, and the limit is {limit:,}" in folder.error()


def test_empty_rows_do_not_count_as_buses(folder):
    folder.write("buses", folder.clean["buses"] + ",\r\n" * (guards.MAX_BUSES + 100))
    assert len(folder.read().buses) == 4


def test_a_long_name_is_refused(folder):
    folder.change("buses", "North", "N" * (guards.MAX_NAME_CHARACTERS + 1))
    assert "row 2, zone: found a name of more than 2,000 characters" in folder.error()


def test_a_text_that_parquet_repeats_counts_each_time(folder):
    names = pa.DictionaryArray.from_arrays(np.zeros(100_000, np.int32), ["x" * 100_000])
    folder.remove("buses")
    table = pa.table({"bus": names, "zone": names})
    pq.write_table(table, folder.path / "buses.parquet", store_schema=False)
    assert "bytes when unpacked, and the limit is" in folder.error()


def test_what_unpacks_to_far_more_than_its_size_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(guards, "ANY_PACKING_BYTES", 10**6)
    zeros = bytes(2 * 10**6)
    (tmp_path / "a.gz").write_bytes(gzip.compress(zeros))
    for path in (tmp_path / "a.gz", archive(tmp_path / "a.xlsx", {"a": zeros})):
        with pytest.raises(InputError, match="unpacks to 2,000,000 bytes or more"):
            guards.unpack(path, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", ["../x", "a/../../x", "..\\x", "{folder}/x", "C:x"])
def test_no_member_is_unpacked_outside_its_folder(tmp_path, name):
    path = archive(tmp_path / "a.zip", {"good": "", name.format(folder=tmp_path): ""})
    with pytest.raises(InputError, match="leads out of the archive"):
        guards.unpack(path, tmp_path / "out")
    assert list(tmp_path.iterdir()) == [path]


def test_an_archive_is_unpacked_with_its_folders(tmp_path):
    path = archive(tmp_path / "a.zip", {"a/": "", "a\\b.csv": "1", "c.csv": "2"})
    files = guards.unpack(path, tmp_path / "out")
    assert {file.relative_to(tmp_path).as_posix(): file.read_text() for file in files} == {
        "out/a/b.csv": "1",
        "out/c.csv": "2",
    }


def rows(*cells):
    added = "".join(f'<row r="{r}"><c r="{c}{r}"><v>1</v></c></row>' for c, r in cells)
    return lambda xml: xml.replace("</sheetData>", f"{added}</sheetData>")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda xml: f'<!DOCTYPE a [<!ENTITY b "c">]>{xml}', "<!DOCTYPE> is not read"),
        (rows(("A", 10**12)), "rows or more, and the limit is 1,048,576"),
        (rows(*(("XFD", row) for row in range(2, 1500))), "cells or more, and the limit is"),
    ],
)
def test_a_small_workbook_cannot_take_all_memory(folder, change, message):
    folder.remove("buses")
    workbook(folder.path / "buses.xlsx", change)
    assert message in folder.error()


@pytest.mark.parametrize("name", ["=A1", "+1", "-x", "@x", "#1", "'=A1", "'t Zand"])
def test_a_written_case_holds_no_formula_and_keeps_its_names(folder, tmp_path, assert_same, name):
    for table, text in folder.clean.items():
        typed = f"'{name}" if name.startswith(("#", "'=")) else name
        folder.write(table, re.sub(r"\b(NA|Wind|North|L1|coal)\b", typed, text))
    write_case(case := folder.read(), tmp_path / "written")
    assert name in case.buses.id and name in case.generators.id
    assert_same(read_case(tmp_path / "written")[0], case)
    for file in (tmp_path / "written").glob("*.csv"):
        assert not re.search(r"(?m)(^|,)([=+@#]|-\D)", file.read_text())


def test_the_manual_states_every_limit():
    manual = (Path(__file__).parents[2] / "docs" / "case.md").read_text(encoding="utf-8")
    for name, limit in vars(guards).items():
        if name.isupper() and isinstance(limit, int) and not name.startswith("_"):
            size = f"{limit // 10**9} GB" if limit >= 10**9 else f"{limit // 10**6} MB"
            assert (size if name.endswith("BYTES") else f"{limit:,}") in manual, name
