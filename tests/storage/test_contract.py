"""What every backend must do, against real servers."""

import io
import random
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from arxfmt.errors import AlreadyExistsError, LimitError, MissingFileError, StorageError
from arxfmt.storage import open_storage
from support.faults import Recorder
from support.servers import WRITABLE, Server, serve

BLOB = random.Random(1).randbytes(300_000)


@pytest.fixture(scope="module", params=[*WRITABLE, "memory"])
def server(request):
    if request.param == "memory":
        yield Server("memory://contract", None, 0, {}, None)
        return
    with serve(request.param) as server:
        yield server


@pytest.fixture
def recorder():
    return Recorder()


@pytest.fixture
def storage(server, recorder):
    with server.activate(), open_storage(f"{server.url}/{uuid.uuid4().hex}/code", recorder) as storage:
        storage.make_directory("")
        yield storage


def fill(storage, directory, **files):
    storage.make_directory(directory)
    for name, data in files.items():
        storage.write(f"{directory}/{name}", data)


def contents(storage, directory):
    return {name: storage.read(f"{directory}/{name}", 100) for name in storage.list_names(directory)}


def test_files_round_trip_and_overwrite(storage, tmp_path):
    for data in (BLOB, b"", b"\r\n\n\0\xff", BLOB[:32256]):
        storage.write("rev.tgz", data)
        assert storage.read("rev.tgz", len(data)) == data

    (tmp_path / "source").write_bytes(BLOB)
    amounts = []
    storage.write("streamed", tmp_path / "source", advance=amounts.append)
    assert sum(amounts) == len(BLOB)
    with pytest.raises(LimitError):
        storage.read("streamed", len(BLOB) - 1)

    for start in (1000, len(BLOB)):
        sink, amounts = io.BytesIO(), []
        sink.write(b"x" * start)
        storage.download("streamed", sink, len(BLOB), advance=amounts.append)
        assert sink.getvalue() == b"x" * start + BLOB[start:]
        assert sum(amounts) == len(BLOB) - start


def test_listing_is_never_stale(storage):
    assert storage.list_directory("") == []
    fill(storage, "main.", log=b"12345")
    storage.make_directory("main.")
    storage.write("index", b"abc")
    assert sorted(item[:3] for item in storage.list_directory("")) == [
        ("index", False, 3),
        ("main.", True, 0),
    ]
    storage.write("main./log", b"1234567")
    [item] = storage.list_directory("main.")
    assert item[:3] == ("log", False, 7)
    assert abs(item.modified - time.time()) < 600


def test_what_is_missing(storage):
    fill(storage, "a", log=b"1")
    assert storage.list_directory("absent") == storage.list_names("absent/deeper") == []
    for path in ("absent", "absent/log", "a/lo"):
        with pytest.raises(MissingFileError):
            storage.read(path, 100)
    storage.remove_file("absent")
    storage.remove_directory("absent")
    if storage.can_rename:
        for attempt in (
            lambda: storage.write("absent/log", b"1"),
            lambda: storage.make_directory("absent/deeper"),
            lambda: storage.rename("absent", "b"),
            lambda: storage.replace("absent", "a/index"),
        ):
            with pytest.raises(MissingFileError):
                attempt()
    assert contents(storage, "a") == {"log": b"1"}


def test_rename_never_overwrites(storage):
    fill(storage, "first", log=b"1")
    if not storage.can_rename:
        with pytest.raises(StorageError, match="cannot rename"):
            storage.rename("first", "done")
        return
    fill(storage, "second", log=b"2", extra=b"3")
    storage.make_directory("0")
    storage.rename("first", "0/done")
    with pytest.raises(AlreadyExistsError):
        storage.rename("second", "0/done")
    with pytest.raises(AlreadyExistsError):
        storage.rename("second/log", "0/done/log", is_directory=False)
    assert contents(storage, "0/done") == {"log": b"1"}
    storage.rename("second/extra", "0/done/extra", is_directory=False)
    assert contents(storage, "second") == {"log": b"2"}
    assert sorted(storage.list_names("")) == ["0", "second"]


def test_of_racing_renames_one_wins_whole(storage, server, request):
    # rclone merges directories, so we look before renaming, and two who look at once both pass.
    if not storage.can_rename or "rclone" in request.node.name:
        return

    def race(name):
        with open_storage(url) as own:
            fill(own, name, log=name.encode(), payload=name.encode())
            start.wait()
            with suppress(AlreadyExistsError):
                own.rename(name, "done")
                return name

    url, start = server.url + storage.url[-38:], threading.Barrier(4, timeout=60)
    with ThreadPoolExecutor(4) as pool:
        [winner] = filter(None, pool.map(race, "abcd"))
    assert contents(storage, "done") == dict.fromkeys(["log", "payload"], winner.encode())


def test_rename_into_a_missing_directory_loses_nothing(storage):
    fill(storage, "first", log=b"1")
    if storage.can_rename:
        with pytest.raises(MissingFileError):
            storage.rename("first", "absent/done")
    assert contents(storage, "first") == {"log": b"1"}


def test_replace_and_remove(storage):
    fill(storage, "a", one=b"1", two=b"22", keep=b"3")
    storage.replace("a/one", "a/index")
    storage.replace("a/two", "a/index")
    assert contents(storage, "a") == {"index": b"22", "keep": b"3"}
    storage.remove_file("a/index")
    assert storage.list_names("a") == ["keep"]
    fill(storage, "a/b", log=b"1")
    fill(storage, "ab", log=b"1")
    storage.remove_directory("a")
    assert storage.list_names("") == ["ab"]


def test_threads_share_it(storage):
    def job(number):
        storage.make_directory("shared")
        storage.write(f"shared/{number}", BLOB[: number * 2000])
        return storage.read(f"shared/{number}", len(BLOB))

    with ThreadPoolExecutor(storage.parallelism) as pool:
        assert list(pool.map(job, range(20))) == [BLOB[: number * 2000] for number in range(20)]
    assert len(storage.list_names("shared")) == 20


def test_each_operation_is_reported_once_without_the_password(storage, recorder):
    recorder.requests.clear()
    fill(storage, "a", log=b"1")
    contents(storage, "a")
    expected = [("mkdir", "a"), ("write", "a/log"), ("list", "a"), ("read", "a/log")]
    assert recorder.requests == [(verb, f"{storage.url}/{path}") for verb, path in expected]
    assert "sesame" not in storage.url


def test_names_cannot_leave_the_root_or_carry_commands(storage):
    for path in ("../x", "/x", "a/../../x", "x\r\nDELE README", "x\0", "..\\x"):
        with pytest.raises(StorageError, match="not a name"):
            storage.write(path, b"1")
    assert storage.list_names("") == []


def test_the_root_may_have_any_name(server):
    # WsgiDAV cannot take a "?"; see test_http.py.
    name = "my cöde #1,a@b [x]" + "?" * (server.work is None or not (server.work / "conf.json").exists())
    with server.activate(), open_storage(f"{server.url}/{name}/") as storage:
        storage.make_directory("")
        fill(storage, "a", new=b"1")
        storage.replace("a/new", "a/log")
        assert contents(storage, "a") == {"log": b"1"}
        assert storage.list_names("") == ["a"]
    if server.directory:
        assert (server.directory / name / "a" / "log").read_bytes() == b"1"
