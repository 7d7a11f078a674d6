"""Feed damaged files to the readers. Only stdma's own errors and warnings may come out.

    python experiments/fuzz_readers.py --seconds 180 --seed 0

Each case damages one small valid file, and is a function of the seed and its number alone.
"""

import argparse
import faulthandler
import gzip
import io
import json
import re
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from random import Random
from typing import Any

import networkx
import numpy as np
import openpyxl
import pandas
import scipy.io
import scipy.sparse

import stdma
from stdma.io import network_json, result_json

INSTANCES = Path(__file__).parents[1] / "instances"
VERSION_3 = INSTANCES.with_name("tests") / "compatibility" / "version-3"
RADIO: dict[str, Any] = {"power_dbm": 0, "noise_dbm": -100, "sinr_db": 3}
LOSS = np.array([[np.nan, 60, 70], [61, np.nan, 72.5], [71, 73, np.nan]])
TOKENS = [
    *(bytes([byte]) for byte in b'\0\t\n\r "#%,-.:;[\\]{|}\xe9\xff'),
    *b"0 -1 1,234 1e308 -1e308 1e999 1e-320 nan inf null true [] {} [[1]] tx rx id x lat".split(),
    *b"Total kbps (mW) (%) km 1;2 1-9 nem:1 pathloss < > & channel power snr =A1".split(),
    *b"pdr site 2.0 e".split(),
    *(b'""', b'"a"', b'{"a": 1}', b"9" * 400, b"\xef\xbb\xbf", b"\\ud800", b"\xff\xff\xff\x7f"),
]
WORD = re.compile(rb'"[^"\n]*"|[\w.+-]+|\[[^\[\]]*\]|\{[^{}]*\}')

Reader = Callable[[Path], object]


def written(write: Callable[..., object], *args: Any, **options: Any) -> bytes:
    write(buffer := io.BytesIO(), *args, **options)
    return buffer.getvalue()


def workbook(rows: list[list[Any]], *merged: str) -> bytes:
    book = openpyxl.Workbook()
    for row in rows:
        book.worksheets[0].append(row)
    for cells in merged:
        book.worksheets[0].merge_cells(cells)
    return written(book.save)


def geojson() -> bytes:
    features = [
        {
            "type": "Feature",
            "id": node,
            "properties": {"power_dbm": 3, "antenna": {"gain_dbi": 2}},
            "geometry": {"type": "Point", "coordinates": [8 + node / 1e4, 60, 5]},
        }
        for node in (1, 2, 3)
    ]
    crs = {"type": "name", "properties": {"name": "EPSG:4326"}}
    return json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}).encode()


def graphml() -> bytes:
    graph: Any = networkx.Graph()
    graph.add_nodes_from((node, {"x": 9.0 * node, "y": 0}) for node in (1, 2, 3))
    graph.add_edges_from([(1, 2, {"demand": 2, "channel": 11}), (2, 3, {"gain_db": -50.0})])
    return "\n".join(networkx.generate_graphml(graph)).encode()


def samples(folder: Path) -> list[tuple[bytes, Reader]]:
    """Return valid files, each with the call that reads it."""
    links, nodes, by_link, loss = (folder / n for n in ("links", "nodes", "by-link", "loss.npy"))
    links.write_text("tx,rx,demand\n1,2,2\n2,3,1.5\n")
    nodes.write_text("id,x,y,z\n1,0,0,1\n2,10.5,0,2\n3,0,20,1\n")
    by_link.write_text("link,demand\n1,2\n2,1\n3,1\n")
    np.save(loss, LOSS)
    np.save(between_links := folder / "between-links.npy", np.nan_to_num(LOSS, nan=50))

    def role(name: str, **others: Any) -> Reader:
        def read(path: Path) -> object:
            options = {"path": links, **RADIO, **others, name: path}
            return network_json(stdma.read_network(**options))

        return read

    def as_frame(name: str) -> Reader:
        def read(path: Path) -> object:
            frames = {"links": pandas.read_csv(links), "nodes": pandas.read_csv(nodes)}
            with suppress(Exception):  # What pandas refuses never reaches stdma.
                frames[name] = pandas.read_csv(path, engine="python")
            return stdma.Network.from_positions(
                frames["nodes"], frames["links"], exponent=3, skip_unusable=True, **RADIO
            )

        return read

    placed = partial(role, nodes=nodes, exponent=3)
    matrix = partial(role, gain_unit="loss-db", rows="tx")
    network = stdma.read_network(INSTANCES / "three-links.json")
    results = (stdma.schedule(network), stdma.activate(network))
    trace = b'{"txpower": 0}\ndatetime,src,dst,channel,mean_rssi\nt,1,2,11,-60\nt,2,3,11.0,-70\n'
    lossy = (
        b'{"txpower": 0, "channels": [11, 12]}\ndatetime,src,dst,channel,mean_rssi,pdr\n'
        b"t,1,2,11,-60,0.9\nt,1,2,12,-61,1\nt,2,3,,-70,0.5\nt,3,1,11,,0\n"
    )
    sites = folder / "sites"
    sites.write_text("id,site,x,y\n1,m,0,0\n2,,10,0\n3,n,0,20\n")
    no_radio = dict.fromkeys(RADIO)
    cells = {"ids": np.array(["1", "2", "3"], dtype=object)}
    sparse = {"G": scipy.sparse.csc_array(np.nan_to_num(1e-8 * LOSS))}
    return [
        *((file.read_bytes(), role("path")) for file in sorted(INSTANCES.glob("[mt]*.json"))),
        (
            network_json(network).encode(),
            role("path", demands=INSTANCES / "three-links-demands.csv"),
        ),
        *((result_json(result).encode(), stdma.read_result) for result in results),
        (b'Title\nid;From;To;Demand;sinr_db\n"a";1;2;1,5;2\n# c\nb;2;3;4;\n', placed("path")),
        (links.read_text().encode("utf-16"), placed("path", skip_unusable=True)),
        (b"tx_x tx_y rx_x rx_y\n0 0 5 5\n9 9 20 9\n", role("path", exponent=3)),
        (workbook([["tx", "rx", "demand"], [1, 2, 2.5], [2, 3, 1]]), placed("path")),
        (nodes.read_bytes(), placed("nodes")),
        (b"Nom,lat,lon\n1,58,16\n2,58.0001,16\n3,58,16.0001\nCaf\xe9,58,16.1\n", placed("nodes")),
        (b"tx,rx,demand\n1,2,7\n2,3,1\n", placed("demands")),
        (b",1,2,3\n1,0,2,0\n2,1,0,3.5\n3,0,0,0\n", placed("flows")),
        (b"1 3 2\n3 1 4\n", placed("flows")),
        (b"node,noise_dbm\n2,-95\n3,-97\n", placed("noise")),
        (b"tx,rx,gain_db\n1,2,-60\n2,3,-70\n", role("gains", symmetric=True)),
        (b"# t\ngain 1 2 -60\ngain\t2\t3\t-70\nnoise 2 -99 4\n", role("gains")),
        (gzip.compress(trace, mtime=0), role("gains", channel=11)),
        (b",1,2,3\n1,,60,70\n2,61,,72.5\n3,71,73,\n", matrix("gains")),
        (b"50 80 81\n82 51 83\n84 85 52\n", matrix("gains", path=by_link)),
        (loss.read_bytes(), matrix("gains")),
        (written(np.savez_compressed, G=LOSS), matrix("gains")),
        (written(scipy.io.savemat, {"G": LOSS}), matrix("gains")),
        (written(scipy.io.savemat, {"G": LOSS}, do_compression=True), matrix("gains")),
        (written(scipy.io.savemat, sparse), role("gains", gain_unit="linear", rows="rx")),
        (written(scipy.io.savemat, cells), matrix("gain_ids", gains=loss)),
        (b"id\n3\n2\n1\n", matrix("gain_ids", gains=loss)),
        (geojson(), placed("nodes")),
        (graphml(), role("path", exponent=3, skip_unusable=True)),
        (
            b'[{"tx": 1, "rx": [2, 3], "demand": 2}, {"tx": 2, "rx": 3, "demand": 1}]',
            placed("path"),
        ),
        (b'{"from": 1, "to": 3}\n{"from": 2, "to": [1, 3]}\n', placed("flows")),
        (b"0.0 nem:1 pathloss nem:2,60 nem:3,70,71\n0 nem:2 pathloss nem:3,65\n", role("gains")),
        (b"tx,rx,loss (%),snr,tx power (mW)\n1,2,3,30,1\n2,3,9,25,2\n", role("gains")),
        (b"mode,sinr_db,rate (Mbps),power (W)\nslow,2,6,0.001\nfast,9,54,\n", placed("modes")),
        (
            b"tx,rx,demand,rate,channel\n,,kbps,Mbps,\n1,2,500,2,11\n2,1;3,9,1,1-3\nTotal,,509,3,\n",
            placed("path", both_ways=True, skip_unusable=True),
        ),
        (b'"tx" "rx"\n"1" 1 2\n"2" 1 3\n', placed("path", broadcast=True)),
        (
            b"id,x (ft),y (ft),gain_dbi,beamwidth,sidelobe,azimuth,radios\n"
            b"1,0,0,8,60,-8,90,2\n2,30,0,,,,,\n3,0,60,2,,,,\n",
            placed("nodes"),
        ),
        (b",1->2,2->3\n1->2,50,80\n2->3,82,51\n", matrix("gains")),
        (workbook([["tx", "rx", "rate"], [1, 2, 4], [None, 3]], "A2:A3", "C2:C3"), placed("path")),
        (network_json(network).encode(), role("path", both_ways=True, skip_unusable=True)),
        *(
            (file.read_bytes(), role("path", **no_radio, skip_unusable=True))
            for file in sorted(VERSION_3.glob("network-*.json"))
        ),
        (lossy, role("path", min_pdr=0.2, channels=[11, 12])),
        (lossy, role("gains", symmetric=True, both_ways=True)),
        (b"c x\np edge 3 2\nn 1 4\ne 1 2\ne 2 3\n", role("path", **no_radio)),
        (b"link1,link2\np,q\nq,r\n", role("path", **no_radio)),
        (b"1->2,2->3\n", placed("conflicts", skip_unusable=True)),
        (b"tx,rx,pdr (%),wired\n0,1,,yes\n1,3,80,no\n", placed("path", min_pdr=0.5)),
        (sites.read_bytes(), placed("nodes")),
        (
            b"source,target,reliability,release,deadline\n1;2,3,99%,0,9\n3,m,,,\n",
            role("flows", nodes=sites, exponent=3, skip_unusable=True),
        ),
        (b"A,B,queue (kB)\n1,2.0,3\n", placed("path", columns={"tx": "A", "rx": "B"})),
        (
            b"Id  Make  lat (N)  lon\n--  ----  ---  ---\n"
            b"1  A 1  5  6 W\n2  A  5  6.0001 W\n3  B  5.0001  6 W\n",
            placed("nodes"),
        ),
        (b"0 nem:1 pathlossex nem:2,868000000:60:61\n0 nem:2 pathloss nem:3,65\n", role("gains")),
        (b"link,rx,demand\n1,m,2\n2,m,1\n3,n,1\n", matrix("path", gains=between_links)),
        (links.read_bytes(), as_frame("links")),
        (sites.read_bytes(), as_frame("nodes")),
    ]


def damaged(data: bytes, random: Random) -> bytes:
    """Return `data` after a few edits. A packed file is mostly edited inside."""
    if data.startswith(b"\x1f\x8b") and random.random() < 0.8:
        return gzip.compress(damaged(gzip.decompress(data), random), mtime=0)
    if data.startswith(b"PK") and random.random() < 0.8:
        with (
            zipfile.ZipFile(io.BytesIO(data)) as old,
            zipfile.ZipFile(out := io.BytesIO(), "w") as new,
        ):
            target = random.choice([n for n in old.namelist() if "sheet1" in n or ".npy" in n])
            for name in old.namelist():
                new.writestr(
                    name, damaged(old.read(name), random) if name == target else old.read(name)
                )
        return out.getvalue()
    for _ in range(random.choice((1, 1, 1, 2, 3, 6))):
        data = edited(data, random)
    return data


def edited(data: bytes, random: Random) -> bytes:
    start = random.randint(0, len(data))
    end, token = start + random.randint(1, 12), random.choice(TOKENS)
    word = WORD.search(data, start)
    lines = data.splitlines(keepends=True)
    return random.choice(
        [
            data[:start],
            data[:start] + data[end:],
            data[:end] + data[start:],
            data[:start] + token + data[start:],
            data[:start] + random.randbytes(1) + data[start + 1 :],
            data[:start] + bytes([random.randrange(20)]) + data[start + 1 :],
            b"".join(random.sample(lines, random.randint(0, len(lines)))),
            *[data[: word.start()] + token + data[word.end() :] if word else data] * 3,
        ]
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=180)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    faulthandler.enable()
    tally: Counter[str] = Counter()
    escapes: set[tuple[str, int | None]] = set()
    with tempfile.TemporaryDirectory() as folder:
        cases, path = samples(Path(folder)), Path(folder, "damaged")
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", stdma.StdmaWarning)
        for data, read in cases:  # A sample that is refused undamaged would test nothing.
            path.write_bytes(data)
            read(path)
        deadline = time.monotonic() + options.seconds
        while time.monotonic() < deadline:
            number = tally.total()
            data, read = cases[number % len(cases)]
            path.write_bytes(data := damaged(data, Random(f"{options.seed}/{number}")))
            try:
                read(path)
                tally["read"] += 1
            except stdma.StdmaError:
                tally["refused"] += 1
            except Exception as error:
                tally["escaped"] += 1
                frame = traceback.extract_tb(error.__traceback__)[-1]
                if (frame.filename, frame.lineno) not in escapes:
                    escapes.add((frame.filename, frame.lineno))
                    print(f"case {number}: {data[:400]!r}\n{traceback.format_exc(-3)}", flush=True)
    print(", ".join(f"{tally[outcome]:,} {outcome}" for outcome in ("read", "refused", "escaped")))
    return bool(escapes)


if __name__ == "__main__":
    sys.exit(main())
