import pickle

import fsspec
import pandas
import pytest

import arxfmt
from support.repos import commit, make_repository
from support.servers import serve


@pytest.fixture
def url(tmp_path):
    location = make_repository(tmp_path / "repo")
    symlinks = {"latest": "data/p.csv", "data/up": "..", "loop": "loop", "out": "../x", "root": "/data/p.csv"}
    commit(location, {"data/p.csv": "n\n1\n"} | {path: ("symlink", to) for path, to in symlinks.items()})
    commit(location, {"data/p.csv": "n\n2\n"})
    return str(location)


def test_fsspec_and_pandas_read_a_revision_over_http(url):
    with serve("nginx", root=url) as server:
        with fsspec.open("arx://data/p.csv", "rt", repository=server.url) as file:
            assert file.read() == "n\n2\n"
        table = pandas.read_csv("arx://data/p.csv", storage_options={"repository": server.url, "revision": 0})
    assert table["n"].tolist() == [1]


def test_listing_and_ranges(url, tmp_path):
    files = fsspec.filesystem("arx", repository=url)
    assert files.ls("/data", detail=False) == ["data/p.csv", "data/up"]
    assert files.glob("**/*.csv") == ["data/p.csv"]
    assert (files.isdir(""), files.size("arx://data/p.csv"), files.exists("absent")) == (True, 4, False)
    assert [files.cat_file("data/p.csv", *ends) for ends in ((2,), (-2, -1), (3, 1))] == [b"2\n", b"2", b""]
    files.get("data/p.csv", str(tmp_path / "copy.csv"))
    assert (tmp_path / "copy.csv").read_text() == "n\n2\n"
    with pytest.raises(IsADirectoryError):
        files.open("data")


def test_symlinks_are_followed_only_inside(url):
    files = fsspec.filesystem("arx", repository=url)
    assert files.cat("latest") == files.cat("data/up/latest") == b"n\n2\n"
    for path in ("loop", "out", "root", "../data/p.csv"):
        with pytest.raises(FileNotFoundError):
            files.open(path)


def test_a_filesystem_keeps_its_revision_and_a_new_one_moves_on(url):
    files = fsspec.filesystem("arx", repository=arxfmt.Repository(url))
    commit(url, {"data/p.csv": "n\n3\n"})
    assert files.cat("latest") == pickle.loads(pickle.dumps(files)).cat("latest") == b"n\n2\n"
    assert fsspec.filesystem("arx", repository=url).cat("latest") == b"n\n3\n"


def test_nothing_can_be_written(url):
    files = fsspec.filesystem("arx", repository=url)
    for change in (files.rm, files.mkdir, files.touch, lambda path: files.pipe(path, b"")):
        with pytest.raises(OSError, match="read-only"):
            change("latest")


def test_wrong_options(url):
    with pytest.raises(arxfmt.UsageError, match="needs a repository"):
        fsspec.open("arx://latest")
    with pytest.raises(arxfmt.UsageError, match="'rev'"):
        fsspec.open("arx://latest", repository=url, rev=0)
