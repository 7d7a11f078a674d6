import gzip
import io
import pickle
import zipfile
from pathlib import Path

import pytest

from stdma import InputError, read_network
from stdma.io import source
from tests.io.support import LINKS, refusal, saved


def test_a_missing_file_suggests_its_neighbour():
    saved("links.csv", LINKS)
    with pytest.raises(InputError, match=r"link.csv: there is no such file.*'links.csv'"):
        read_network("link.csv")


@pytest.mark.parametrize("path", [".", "a\0b", "x" * 5000 + ":y", 3, None])
def test_what_is_no_file_is_refused(path):
    with pytest.raises(InputError, match=r"cannot be read|not a path"):
        read_network(path)


def test_a_colon_belongs_to_the_name_if_such_a_file_exists():
    saved("a", "first")
    saved("a:b", "second")
    assert source.load("a:b").text == "second"
    assert source.load("a:c").variable == "c"
    assert "has no variables" in refusal(Path("a:c"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (gzip.compress(LINKS.encode(), mtime=0)[:-9], "gzip file is damaged"),
        (b"PK\x03\x04 and no more", "cannot be read as a zip archive"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old or encrypted Excel"),
        (pickle.dumps([1.0]), "a pickle, which is never loaded"),
    ],
)
def test_unreadable_files_are_named(content, message):
    assert message in refusal(content)


def test_the_size_limit_holds_packed_and_unpacked(monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 1000)
    large = b"0" * 1001
    with zipfile.ZipFile(zipped := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("g.npy", large)
    for content in (large, gzip.compress(large), zipped.getvalue()):
        assert "more than 0.001 MB" in refusal(content)
