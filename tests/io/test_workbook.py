import datetime
import re
import sys
import zipfile
from pathlib import Path

import openpyxl
import pytest

from stdma import MissingExtraError
from tests.io.support import gains_of, read, refusal, triples

NODES = [["id", "x", "y"], [7, 0, 0], [8.0, 1.234, 10], ["007", "2,5", 20]]
LINKS = [["tx", "rx", "demand"], [7.0, 8, 2], ["007", 7, 1.5]]


def workbook(formats=(), **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    for cell in formats:
        sheet[cell].number_format = "000"
    book.save("book.xlsx")
    return Path("book.xlsx")


def test_each_table_finds_its_sheet_and_cells_keep_their_meaning():
    book = workbook(About=[["A survey"]], Sites=[["Title"], [], *NODES], Traffic=LINKS)
    network = read(book, nodes=book)
    assert triples(network) == [("7", "8", 2), ("007", "7", 1.5)]
    assert [node.x for node in network.nodes] == [0, 1.234, 2.5]


def test_a_sheet_is_asked_for_where_several_fit():
    book = workbook(Day=LINKS, Night=LINKS[:2], Sites=NODES)
    assert "book.xlsx:Day, book.xlsx:Night" in refusal(book, nodes=book)
    assert len(read(Path("book.xlsx:Night"), nodes=book).links) == 1
    assert "no sheet 'Noon'" in refusal(Path("book.xlsx:Noon"), nodes=book)


def test_an_id_shown_with_leading_zeros_keeps_them():
    book = workbook(formats=["A2"], Links=[["tx", "rx"], [7, "b"]])
    assert read(book, nodes="id,x,y\n007,0,0\nb,5,5\n").links[0].tx == "007"


@pytest.mark.parametrize(
    ("row", "message"),
    [(["a", "b", "=1+1"], "store its values"), ([datetime.date(2020, 1, 2), "b", 1], "as text")],
)
def test_dates_and_formulas_without_values_are_refused(row, message):
    assert message in refusal(workbook(Links=[["tx", "rx", "power_dbm"], row]))


def test_a_matrix_may_start_anywhere_on_a_sheet():
    rows = [["Loss"], [], [None, None, 1, 2], [None, 1, None, 60], [None, 2, 70]]
    network = read("tx,rx\n1,2\n", gains=workbook(Loss=rows), gain_unit="loss-db", rows="tx")
    assert gains_of(network) == {"1": {"2": -60}, "2": {"1": -70}}


def test_without_openpyxl_the_error_says_how_to_install_it(monkeypatch):
    book = workbook(Links=LINKS)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(MissingExtraError, match="pip install"):
        read(book)


def test_a_merged_cell_holds_in_all_its_rows():
    rows = [
        ["Plan"],
        ["tx", "rx", "demand", "rate"],
        ["a", "b", 8, 4],
        [None, "c", 6],
        ["b", "c", 2],
    ]
    book = openpyxl.load_workbook(workbook(Links=rows))
    for cells in ("A1:D1", "A3:A4", "D3:D4", "C5:D5"):
        book["Links"].merge_cells(cells)
    book.save("book.xlsx")
    network = read(Path("book.xlsx"))
    assert triples(network) == [("a", "b", 8), ("a", "c", 6), ("b", "c", 2)]
    assert [link.rate for link in network.links] == [4, 4, 2]


@pytest.mark.parametrize("computed", [True, False])
def test_a_formulas_zero_counts_only_if_it_was_computed(computed):
    book = workbook(Links=[["tx", "rx", "demand"], ["a", "b", "=1-1"]])
    with zipfile.ZipFile(book) as old, zipfile.ZipFile("new.xlsx", "w") as new:
        for name in old.namelist():
            text = re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", old.read(name))
            new.writestr(name, text.replace(b' fullCalcOnLoad="1"', b"") if computed else text)
    if computed:
        assert triples(read(Path("new.xlsx"))) == [("a", "b", 0)]
    else:
        assert "never computed" in refusal(Path("new.xlsx"))
