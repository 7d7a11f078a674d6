import gzip

import pytest

from stdma import Node
from stdma.io.formats import delimited
from stdma.network.tables.numbers import DoubtfulNumberError, parse_number
from tests.io.support import LINKS, notes, read, read_noting, refusal, triples

CLEAN = [("a", "b", 2), ("b", "c", 3)]


@pytest.mark.parametrize(
    "text",
    [
        LINKS.replace(",", ";"),
        LINKS.replace(",", "\t"),
        LINKS.replace(",", "|"),
        LINKS.replace(",", "   "),
        LINKS.replace(",", " , "),
        LINKS.replace(",", ",\t"),
        LINKS.replace("\n", "\r\n"),
        LINKS.replace("\n", "\r"),
        LINKS.replace("\n", ",,\n"),
        LINKS.rstrip(),
        f"```csv\n{LINKS}```\n",
        LINKS + "\x1a",
        LINKS + ",,\n\n# the end\n",
        "tx\trx demand\na b\t2\n  b\t\tc 3  # a remark\n",
        'tx rx demand\n"a" "b" 2\nb c 3\n',
        '"tx","rx","demand"\n"a", "b","2"\n"b","c","3"\n',
        ",tx,rx,demand\n0,a,b,2\n1,b,c,3\n",
        ",,,\n,tx,rx,demand\n,a,b,2\n,b,c,3\n",
        " Demand , TO ,From\n2,b,a\n3,c,b\n",
        "Source Node,dst_id,Traffic (packets)\na,b,2\nb,c,3\n",
        "Links from site to site, May\n\n" + LINKS,
        "Link demands\ntx rx demand\na b 2\nb c 3\n",
        "One, two, three\nFour, five, six\n" + LINKS.replace(",", ";"),
        "sep=;\n" + LINKS.replace(",", ";"),
        '# a "remark\n% another\n// a third\n' + LINKS,
        "# demand rx tx\n2 b a\n3 c b\n",
        "tx,rx,demand\na,b,2\n\ufefftx,rx,demand\nb,c,3\n",
        "tx,rx,demand\na\xa0,\u200bb,2.0\nb,c,+3e0\n",
    ],
)
def test_ordinary_ways_of_saving_read_alike_and_quietly(text):
    network, warned = read_noting(text)
    assert triples(network) == CLEAN
    assert not warned


@pytest.mark.parametrize(
    "encoding",
    [
        "utf-8",
        "utf-8-sig",
        "utf-16",
        "utf-16-le",
        "utf-16-be",
        "utf-32",
        "cp1252",
        "mac_roman",
        "cp850",
    ],
)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_accents_survive_every_encoding(encoding, pack):
    nodes = pack("id,x,y\nCafé,0,0\nSüd 2,10,0\n".encode(encoding))
    network, warned = read_noting("tx,rx\nCafé,Süd 2\n", nodes=nodes)
    assert [node.id for node in network.nodes] == ["Café", "Süd 2"]
    assert ("is not UTF-8" in warned) == (not encoding.startswith("utf"))


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1251", ["Москва", "Подольск", "Зеленоград"]),
        ("cp1250", ["Łódź", "Wrocław", "Gdańsk"]),
        ("cp932", ["東京タワー", "しながわ", "横浜"]),
    ],
)
def test_other_code_pages_are_detected(encoding, names):
    nodes = "id,x,y\n" + "".join(f"{name},{10 * k},0\n" for k, name in enumerate(names))
    network = read(f"tx,rx\n{names[0]},{names[1]}\n", nodes=nodes.encode(encoding))
    assert [node.id for node in network.nodes] == names


def test_composed_and_decomposed_accents_are_one_id():
    network = read("tx,rx\nCafe\u0301,b\n", nodes="id,x,y\nCaf\xe9,0,0\nb,9,0\n")
    assert network.links[0].tx == "Caf\xe9"


def test_ids_stay_text():
    nodes = "id,x,y\n007,0,0\n7,10,0\nNA,0,10\n1e3,10,10\n"
    assert triples(read("tx,rx\n007,7\nNA,1e3\n", nodes=nodes)) == [
        ("007", "7", 1),
        ("NA", "1e3", 1),
    ]
    assert "Did you mean '007'?" in refusal("tx,rx\n7,b\n", nodes="id,x,y\n007,0,0\nb,1,1\n")


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1,5", 1.5),
        ("0,125", 0.125),
        ("\u22123.5", -3.5),
        ("(3)", -3),
        ("3-", -3),
        ("1,5E+02", 150),
        ("1 234,5", 1234.5),
        ("1.234,5", 1234.5),
        ("1,234.5", 1234.5),
        ("1'234", 1234),
        ("1,234,567", 1234567),
        ("1.234.567", 1234567),
        (",5", 0.5),
        ("\uff11\uff0e\uff15", 1.5),
        ("-6 dB", -6),
        ("4 # remark", 4),
    ],
)
def test_number_spellings(cell, value):
    assert parse_number(cell, "", ["db"]) == value


@pytest.mark.parametrize("cell", ["1_0", "1,2,3", "1 2", "3 km", "--3", "50%", "(3", "1.2.2020"])
def test_other_text_is_no_number(cell):
    with pytest.raises(ValueError, match=r"."):
        parse_number(cell, ".")


def test_a_mark_before_three_digits_is_read_by_the_other_numbers():
    def demands(first, second, separator=";"):
        text = 'tx,rx,demand\na,b,"{}"\nb,c,"{}"\n'.replace(",", separator)
        return [link.demand for link in read(text.format(first, second)).links]

    assert demands("1.250", "3,5") == [1250, 3.5]
    assert demands("1,250", "3,5") == [1.25, 3.5]
    assert demands("1,250", "3.5", ",") == [1250, 3.5]
    assert demands("1.250", "3", ",") == [1.25, 3]
    assert "read as decimal" in notes("tx;rx;demand\na;b;1,250\n")
    for text in ('tx,rx,demand\na,b,"1,250"\n', "tx;rx;demand\na;b;1.250\n"):
        assert "decimal or for thousands" in refusal(text)
    with pytest.raises(DoubtfulNumberError):
        parse_number("1,250", "")


def test_degrees_cannot_have_thousands():
    nodes = "Name;Longitude;Latitude\na;16.186;58.581\nb;16.187;58.581\n"
    assert read("tx,rx\na,b\n", nodes=nodes).nodes[0] == Node("a", lat=58.581, lon=16.186)


def test_a_table_without_a_header_is_read_only_where_it_has_one_meaning():
    network, warned = read_noting("Survey\na,b,2\nb,c,3\n", nodes="a 0 0\nb 10 0\nc 0 20\n")
    assert triples(network) == CLEAN
    assert "read as tx,rx,demand" in warned
    assert "read as id,x,y" in warned
    assert triples(read("a,b\n")) == [("a", "b", 1)]
    for text in ("a,b,2,0\nb,c,3,0\n", "Von,Nach,Menge\na,b,2\n", "tx,gegen,demand\na,b,2\n"):
        assert "needs a header with 'tx,rx'" in refusal(text)


def test_nodes_named_like_headers_are_data():
    network = read("source,sink,2\nsink,source,3\n", nodes="id,x,y\nsource,0,0\nsink,5,0\n")
    assert len(network.links) == 2


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("tx,rx,demnad,notes\na,b,2,x\n", "ignored: 'demnad', 'notes'. Did you mean 'demand'?"),
        ("tx,rx,load,demand\na,b,9,2\n", "ignored: 'load'"),
        ("tx,rx,power\na,b,5\n", "'power' names no unit"),
        ("tx,rx,demand\n#c,a,4\na,b,2\n", "skipped as comments: row 2"),
        ("c,a,4\ntx,rx,demand\na,b,2\n", "skipped as titles: row 1"),
    ],
)
def test_what_is_not_read_is_named(text, warning):
    assert warning in notes(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tx,rx,demand,Demand\na,b,1,2\n", "'demand' appears twice"),
        ("tx,rx,Power (%)\na,b,1\n", "must be dBm"),
        ("tx,rx,demand\na,b,2,5\n", "row 2: 4 cells, where 3 are expected"),
        ("tx rx demand\na b 2\nb 3\n", "row 3: 2 cells"),
        ('tx,rx,demand\na,b,2\n"b,c,3\nc,a,1\n', 'row 3: a cell opens with "'),
        ("tx,rx,demand\n", "no rows of links"),
        ("# nothing\n", "no rows of links"),
        ("tx,rx,demand\n#REF!,b,2\n", "'#REF!', not an id"),
        (b"\xef\xbb\xbftx,rx\n\xe9,b\n", "not valid UTF-8"),
        (b"\x89PNG\0\0\x01\x02" + bytes(range(256)), "not text"),
    ],
)
def test_a_damaged_table_is_refused_by_cause(text, message):
    assert message in refusal(text)


def test_all_bad_rows_are_reported_at_once_up_to_a_screenful():
    message = refusal("tx,rx,demand\na,b,-1\na,c,nan\nb,c,lots\nc,,1\nc,a,\nb,b,1\nb,zz,1\n")
    for row, fault in enumerate(
        ["is -1", "'nan'", "is 'lots'", "rx is empty", "demand is empty", "at node 'b'", "'zz'"], 2
    ):
        assert any(f"links, row {row}:" in line and fault in line for line in message.split("\n"))
    lines = refusal("tx,rx,demand\n" + "a,b,x\n" * 500).splitlines()
    assert len(lines) < 25
    assert "... and 480 more." in lines


def test_row_numbers_count_blank_lines_and_line_breaks_in_cells():
    assert "row 6:" in refusal('Title\n\ntx,rx,demand,notes\na,b,1,"two\nlines"\nb,c,x,\n')


@pytest.mark.parametrize(("limit", "things"), [("MAX_ROWS", "rows"), ("MAX_LINE", "characters")])
def test_limits(monkeypatch, limit, things):
    monkeypatch.setattr(delimited, limit, 2)
    assert f"more than 2 {things}" in refusal()
