"""JSON records, GeoJSON, GraphML and DataFrames; and formats that are only named."""

import io
import json
import struct

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io

import stdma
from stdma import Node
from tests.io.support import LINKS, NODES, RADIO, gains_of, notes, read, refusal, triples

RECORDS = [{"from": "a", "to": "b", "demand": 2}, {"demand": 3.0, "to": "c", "from": "b"}]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(RECORDS),
        json.dumps(RECORDS, indent=2).encode("utf-16"),
        "\n".join(map(json.dumps, RECORDS)),
        '[["tx", "rx", "demand"], ["a", "b", "2"], ["b", "c", 3]]',
    ],
)
def test_json_records_are_a_table(text):
    assert read(text) == read(demands=text) == read()


def test_json_records_in_other_roles():
    nodes = [{"id": n, "position": {"x": x, "y": 0}} for n, x in ((1, 0), (2, 5), (3, 9))]
    network = read('[{"tx": 1, "rx": [2, 3]}]', nodes=json.dumps({"count": 3, "nodes": nodes}))
    assert triples(network) == [("1", ("2", "3"), 1)]
    assert network.nodes[2] == Node("3", x=9, y=0)
    gains = '[\n{"src": "a", "dst": "b", "loss (%)": 2, "rssi": -60}\n]'
    assert gains_of(read("tx,rx\na,b\n", gains=gains)) == {"a": {"b": -60}}
    assert "row 2: demand is 'True'" in refusal(json.dumps(RECORDS).replace("3.0", "true"))
    assert "holds no table" in refusal(nodes='{"a": 1}')


def feature(kind, coordinates, **properties):
    geometry = kind and {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def collection(*features, **members):
    return json.dumps({"features": features, "type": "FeatureCollection", **members})


def test_geojson_points_are_longitude_then_latitude():
    text = collection(
        feature("Point", [8, 60, 12], name="a", lat=0, power_dbm=5) | {"id": 1},
        feature("Point", [8.0001, 60], name="b") | {"id": 2},
        feature(None, None, name="planned") | {"id": 3},
        feature("LineString", [[8, 60], [8.0001, 60]], source="a", target="b", demand=4),
    )
    network = read(text, nodes=text)
    assert triples(network) == [("a", "b", 4)]
    assert network.nodes[0] == Node("a", lat=60, lon=8, z=12, power_dbm=5)
    assert network.nodes[2] == Node("planned")


def test_geojson_in_another_reference_system():
    def nodes(system):
        points = (feature("Point", [5e5 + 9 * k, 6e6], id=n) for k, n in enumerate("abc"))
        return collection(*points, crs={"type": "name", "properties": {"name": system}})

    assert read(nodes=nodes("urn:ogc:def:crs:EPSG::32633")).nodes[1].x == 500_009
    assert "WGS 84" in refusal(nodes=nodes("EPSG:3857"))


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_graphml_reads_as_its_graph_does(kind):
    graph = kind()
    graph.add_nodes_from((name, {"x": 10.0 * k, "y": 0.0}) for k, name in enumerate("abc"))
    graph.add_edges_from([("a", "b", {"demand": 2}), ("b", "c", {"demand": 3, "gain_db": -50})])
    expected = stdma.Network.from_networkx(graph, exponent=3, **RADIO)
    assert read("\n".join(nx.generate_graphml(graph)), nodes=None) == expected


GRAPH = """<?xml version="1.0"?>{}
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="d" for="edge" attr.name="demand" attr.type="int"><default>4</default></key>
<graph edgedefault="directed"><edge source="a" target="b"/></graph>{}</graphml>"""


def test_graphml_defaults_count_and_doubtful_xml_is_refused():
    assert triples(read(GRAPH.format("", ""))) == [("a", "b", 4)]
    assert "entities" in refusal(GRAPH.format('<!DOCTYPE graphml [<!ENTITY e "text">]>', ""))
    assert "several graphs" in refusal(GRAPH.format("", "<graph/>"))
    assert "cannot be read as GraphML" in refusal(GRAPH.format("", "<"))


def test_a_graphs_weights_are_not_taken_for_demands_without_a_word():
    assert "name them demand" in notes(GRAPH.format("", "").replace('"demand"', '"weight"'))


def test_a_dataframe_stands_for_any_table():
    links, nodes = (pd.read_csv(io.StringIO(text)) for text in (LINKS, NODES))
    assert read(links, nodes=nodes) == read(links, nodes=nodes.set_index("id")) == read()
    assert (
        read(links.set_index(["tx", "rx"]), nodes=nodes.set_index("id").rename_axis(None)) == read()
    )
    network = read(demands=pd.Series({"b->c": 7}, name="demand"), flows=links)
    assert triples(network) == [("a", "b", 0), ("b", "c", 7)]
    assert "links DataFrame, row 2: demand is empty" in refusal(links.assign(demand=[1, None]))


def test_a_dataframes_labels_name_the_nodes():
    places = pd.DataFrame({"y": 0, "x": [9, 0]}, index=[2, 1])
    pairs = pd.DataFrame({"tx": [1.0], "rx": [2]})
    assert read(pairs, nodes=places).nodes[0] == Node("2", x=9, y=0)
    loss = pd.DataFrame([[70, np.nan], [np.nan, 60]], index=[2, 1], columns=[1, 2])
    network = read(pairs, gains=loss, gain_unit="loss-db", rows="tx")
    assert gains_of(network) == {"2": {"1": -70}, "1": {"2": -60}}


def test_a_mat_file_opens_beside_a_matlab_string():
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    scipy.io.savemat(buffer := io.BytesIO(), {"G": np.array([[np.nan, 60], [70, np.nan]])})
    header, matrix = buffer.getvalue()[:128], buffer.getvalue()[128:]
    names = b"".join(element(1, name) for name in (b"note", b"MCOS", b"string"))
    string = element(14, element(6, struct.pack("<II", 17, 0)) + names + matrix)
    options = {"gain_unit": "loss-db", "rows": "tx"}
    assert read("tx,rx\n1,2\n", gains=header + string + matrix, **options).gains_db["1"]["2"] == -60
    assert "MATLAB string" in refusal("tx,rx\n1,2\n", gains=header + string, **options)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ('{"txpower": 0}\ndatetime,src,dst,channel,mean_rssi\nt,a,b,11,-60\n', "K7"),
        ("gain 1 2 -60\nnoise 2 -99 4\n", "TOSSIM"),
        ("0.0 nem:1 pathloss nem:2,90\n", "EMANE"),
        ('{"type": "NetworkGraph", "nodes": [], "links": []}', "NetJSON"),
        ('<?xml version="1.0"?>\n<simconf><simulation/></simconf>', "Cooja"),
        ("?SNDlib native format; type: network; version: 1.0\nNODES (\n a ( 1 2 )\n)", "SNDlib"),
        ('<network xmlns="http://sndlib.zib.de/network" version="1.0"/>', "SNDlib"),
        (json.dumps({"directed": True, "nodes": [], "edges": []}), "node-link"),
        ("graph [\n  node [\n    id 0\n  ]\n]\n", "GML"),
        ("[General]\n; Hosts\n*.host[0].x = 10m\n", "settings"),
        ('<?xml version="1.0"?><kml/>', "KML"),
    ],
)
def test_a_known_format_in_the_wrong_place_is_named(text, name):
    assert name in refusal(text)
    assert name in refusal(nodes=text)


def test_a_table_of_links_that_holds_gains_is_pointed_out():
    with pytest.warns(stdma.StdmaWarning) as caught, pytest.raises(stdma.InputError):
        stdma.read_network(pd.DataFrame({"tx": ["a"], "rx": ["b"], "rssi": [-60]}), **RADIO)
    assert "after --gains too" in str(caught[-1].message)
    assert "--gains" not in notes()
