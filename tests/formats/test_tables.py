import pytest

from tieline.errors import InputError
from tieline.formats.tables.reader import Column, TableSpec, read_tables

OFFERS = TableSpec(
    "offers",
    (
        Column("offer"),
        Column("side", "choice", choices=("buy", "sell")),
        Column("period", "integer", low=1),
        Column("ratio", "share", required=False, default=1.0),
    ),
    wide=Column("ptdf_", "number"),
)
EXTRA = TableSpec("extra", (Column("name"), Column("count", "integer")), required=False)


@pytest.fixture
def read(tmp_path):
    def tables(*rows, header="offer,side,period"):
        (tmp_path / "offers.csv").write_text("\n".join([header, *rows]))
        return read_tables(tmp_path, [OFFERS, EXTRA])[0]

    return tables


def test_each_column_has_its_declared_kind(read):
    offers = read("7,BUY,2.0", "8,sell,3")["offers"]
    assert offers["offer"].tolist() == ["7", "8"]
    assert offers["side"].tolist() == ["buy", "sell"]
    assert (offers["period"].tolist(), offers["period"].dtype.kind) == ([2, 3], "i")
    assert offers["ratio"].tolist() == [1, 1]
    assert offers.given == {"offer", "side", "period"}


def test_an_absent_optional_table_has_no_rows(read):
    extra = read("7,buy,2")["extra"]
    assert (len(extra), extra["count"].tolist(), extra.given) == (0, [], set())


def test_wide_columns_are_named_without_their_prefix(read):
    offers = read("7,buy,2,0.5,-0.25", header="offer,side,period,ptdf_BE,PTDF FR")["offers"]
    assert (offers.wide_names, offers.wide.tolist()) == (("BE", "FR"), [[0.5, -0.25]])


def test_a_misspelt_prefix_is_refused(read):
    with pytest.raises(InputError, match='unknown column "pdtf_BE"'):
        read("7,buy,2,0.5", header="offer,side,period,pdtf_BE")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("7,sel,2", 'side: found "sel", expected "buy" or "sell". Did you mean "sell"'),
        ("7,buy,2.5", 'period: found "2.5", expected a whole number'),
        ("7,buy,0", 'period: found "0", expected at least 1'),
    ],
)
def test_a_value_outside_its_kind_is_refused(read, row, message):
    with pytest.raises(InputError, match=f"offers.csv, row 2, {message}"):
        read(row)


def test_a_sorted_table_still_names_the_rows_of_the_file(read):
    offers = read("o10,buy,1", "o2,buy,5", "o10,sell,1")["offers"].sorted_by("offer")
    with pytest.raises(InputError, match="row 3, period: o2 is late"):
        offers.refuse(offers["period"] > 4, "period", "{offer} is late")
    with pytest.raises(
        InputError, match='row 4, offer, period: "o10", "1" is a duplicate of row 2'
    ):
        offers.require_unique("offer", "period")
