import re
from datetime import timedelta

import openpyxl
import pandas as pd
import pytest

from tieline.errors import InputError
from tieline.formats.case import read_case
from tieline.formats.domains.reader import read_domains


def continental(text):
    return text.replace(",", ";").replace(".", ",")


def header(change):
    return lambda text: re.sub(r"^.*", lambda line: change(line[0]), text, count=1)


FORMS = {
    "semicolons and decimal commas": continental,
    "tabs": lambda text: text.replace(",", "\t"),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "windows code page": lambda text: text.encode("cp1252"),
    "windows line ends": lambda text: text.replace("\n", "\r\n"),
    "old mac line ends": lambda text: text.replace("\n", "\r"),
    "upper-case header": header(str.upper),
    "spaces in the header": header(lambda line: line.replace("_", " ")),
    "padding": lambda text: text.replace(",", " ,\xa0"),
    "quotes": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "empty rows": lambda text: text.replace("\n", "\n\n,,\n"),
    "empty columns": lambda text: text.replace("\n", ",,\n"),
    "title": lambda text: f"Winter study\n\n{text}",
    "comment": lambda text: f"{text}# checked\n",
    "code fence": lambda text: f"```csv\n{text}```\n",
    "declared separator": lambda text: f"sep=;\n{continental(text)}",
    "typographic minus": lambda text: text.replace(",-", ",\u2212"),
    "thousands": lambda text: continental(text).replace("1234,5", "1.234,5"),
    "percent": lambda text: text.replace(",0.25", ",25%"),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_way_a_file_is_saved_changes_nothing(folder, clean, assert_same, form):
    for name, text in folder.clean.items():
        folder.write(name, FORMS[form](text))
    assert_same(folder.read(), clean)


def test_rows_are_numbered_as_in_a_spreadsheet(folder):
    folder.write("buses", 'Buses\n\nbus,zone,remark\n1,North,"two\nlines"\n\n1,South,\n')
    assert folder.error().startswith('buses.csv, row 6, bus: "1" is a duplicate of row 4')


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("L1,1,01,1500", "row 2: found 4 cells, expected 5"),
        ("L1,1,01,0,1,1500", "row 2: found 6 cells, expected 5"),
        ('L1,1,01,0.1,"1500', "row 2: a quotation mark is not closed"),
        ("#L1,1,01,0.1,1500", 'row 2: "#" starts a full row'),
    ],
)
def test_a_row_that_could_be_misread_is_refused(folder, row, message):
    folder.change("lines", "L1,1,01,0.1,1500", row)
    assert message in folder.error()


def test_data_above_the_header_is_not_taken_for_a_title(folder):
    folder.write("buses", "7,North\n" + folder.clean["buses"])
    assert 'row 1: "7 North" stands above the header' in folder.error()


@pytest.mark.parametrize(
    ("separator", "written", "with_point", "with_comma"),
    [(";", "1,234", 1234, 1.234), (";", "1.234", 1.234, 1234), (",", '"1,234"', 1234, 1.234)],
)
def test_an_ambiguous_number_needs_the_setting(folder, separator, written, with_point, with_comma):
    folder.remove("availability")
    folder.write("demand", f"time{separator}1\n2025-01-01{separator}{written}\n")
    assert re.match(r"demand.csv, row 2, 1: .* ambiguous.* \[files\] decimal", folder.error())
    assert folder.read(decimal=".").demand.values.item() == with_point
    assert folder.read(decimal=",").demand.values.item() == with_comma


def test_a_decimal_comma_elsewhere_does_not_turn_a_point_into_thousands(folder):
    folder.write("generators", continental(folder.clean["generators"]).replace("29,", "29."))
    assert 'row 3, cost: "29.088" is ambiguous' in folder.error()


def test_two_decimal_marks_in_one_table_are_refused(folder):
    folder.write("generators", continental(folder.clean["generators"]).replace("61,", "61."))
    assert 'row 4, cost: found "61.25", expected a number with the decimal mark' in folder.error()


def test_the_decimal_setting_is_never_overruled_on_a_guess(folder):
    folder.write("generators", "generator,bus,technology,capacity_mw,cost\nWind,1,wind,1.200,0\n")
    assert 'capacity_mw: "1.200" is ambiguous' in folder.error(decimal=",")


def test_a_guessed_code_page_is_noted_and_can_be_set(folder):
    folder.write("generators", folder.clean["generators"].replace("Liège", "Łódź").encode("cp1250"))
    folder.read()
    assert "[files] encoding" in folder.notes[0]
    assert "Łódź" in folder.read(encoding="cp1250").generators.id


def test_a_stray_byte_does_not_change_the_encoding(folder):
    folder.write("generators", folder.clean["generators"].encode().replace(b"coal", b"co\xe9l"))
    assert folder.error().startswith("generators.csv, row 3: the byte 0xe9")


@pytest.mark.parametrize(
    ("name", "meant"),
    [("onwer", "owner"), ("must_run", "must_run_mw"), ("CO2 intensity", "co2_t_per_mwh")],
)
def test_a_misspelt_optional_column_is_refused(folder, name, meant):
    folder.write("generators", f"generator,bus,technology,capacity_mw,cost,{name}\nWind,1,pv,1,0,1")
    assert f'unknown column "{name}". Did you mean "{meant}"?' in folder.error()


def test_a_misspelt_optional_column_of_jao_is_refused(tmp_path):
    header = "DateTimeUtc,CneName,ContTso,Presolvd,Ram,Ptdf_BE,Ptdf_DE"
    (tmp_path / "jao.csv").write_text(f"{header}\n2024-01-13 23:00,A,X,true,1,0.1,0.2")
    with pytest.raises(InputError, match=r'"Presolvd"\. Did you mean "Presolved"'):
        read_domains(tmp_path / "jao.csv")


def test_unrelated_columns_and_files_are_noted(folder):
    folder.write("buses", folder.clean["buses"].replace("\n", ",bus_name\n"))
    folder.write("lines_old", folder.clean["lines"])
    folder.read()
    assert folder.notes == [
        'case: ignored the file "lines_old.csv".',
        'buses.csv: ignored the column "bus_name".',
    ]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("availabilty.csv", 'Did you mean the table "availability"?'),
        ("availability.xls", "expected a .csv, .parquet or .xlsx file"),
        ("availability.parquet", "cannot be read as Parquet"),
        ("availability.xlsx", "cannot be read as an .xlsx workbook"),
        ("demand.parquet", "the table demand is there twice"),
    ],
)
def test_no_table_file_is_dropped_in_silence(folder, name, message):
    (folder.path / "availability.csv").rename(folder.path / name)
    assert message in folder.error()


def test_a_missing_table_is_named(folder):
    folder.remove("buses")
    assert "no file buses.csv or buses.parquet" in folder.error()


def frame(folder, name):
    ids = dict.fromkeys(["bus", "from_bus", "to_bus"], str)
    table = pd.read_csv(folder.path / f"{name}.csv", keep_default_na=False, na_values="", dtype=ids)
    return table.assign(time=pd.to_datetime(table["time"])) if "time" in table else table


def test_parquet_gives_the_same_case(folder, clean, assert_same):
    for name in folder.clean:
        table = frame(folder, name)
        if "time" in table:
            table = table.set_index("time").rename_axis(None)
        table.to_parquet(folder.path / f"{name}.parquet")
        folder.remove(name)
    assert_same(folder.read(), clean)


@pytest.mark.parametrize("dtype", [int, float, "category"])
def test_numbers_in_parquet_are_ids(folder, dtype):
    table = frame(folder, "generators").assign(bus=pd.Series([1, 203, 1], dtype=dtype))
    table.to_parquet(folder.path / "generators.parquet")
    folder.remove("generators")
    case = folder.read()
    assert case.buses.id[case.generators.bus].tolist() == ["203", "1", "1"]


@pytest.fixture
def book(folder, tmp_path):
    with pd.ExcelWriter(tmp_path / "source.xlsx") as writer:
        for name in folder.clean:
            frame(folder, name).to_excel(writer, sheet_name=name.title(), index=False)
    return openpyxl.load_workbook(tmp_path / "source.xlsx")


def read_book(book, tmp_path):
    book.save(tmp_path / "case.xlsx")
    return read_case(tmp_path / "case.xlsx")[0]


def test_a_workbook_gives_the_same_case(book, tmp_path, clean, assert_same):
    book["Buses"]["A2"] = book["Buses"]["A3"] = book["Demand"]["B1"] = 1
    book["Buses"]["A3"].number_format = "00"
    book["Generators"]["E4"] = "61,25"
    book["Demand"]["A3"].value -= timedelta(milliseconds=3)
    book["Lines"].insert_rows(1, 2)
    book["Lines"]["A1"] = "All lines"
    book["Lines"].merge_cells("A1:E1")
    assert_same(read_book(book, tmp_path), clean)


def test_a_formula_without_a_result_is_not_taken_for_a_blank(book, tmp_path):
    book["Lines"]["E2"] = "=3*500"
    with pytest.raises(InputError, match="sheet Lines, cell E2: the formula has no saved result"):
        read_book(book, tmp_path)


def test_merged_cells_are_not_taken_for_blanks(book, tmp_path):
    book["Lines"].merge_cells("E2:E3")
    with pytest.raises(InputError, match="sheet Lines, cells E2:E3: merged cells"):
        read_book(book, tmp_path)


def test_a_row_of_totals_is_not_taken_for_an_item(folder):
    folder.write("generators", folder.clean["generators"] + "Total,1,gas,4500,0\n")
    assert 'row 5, generator: "Total" sums the rows above it' in folder.error()
    folder.write("generators", folder.clean["generators"] + "Total,1,gas,400,0\n")
    assert "Total" in folder.read().generators.id
