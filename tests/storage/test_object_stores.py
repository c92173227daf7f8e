import random
import socket

import fsspec
import pytest

from arxfmt import errors
from arxfmt.storage import foreign, open_storage
from support.servers import PASSWORD, USER, serve


@pytest.fixture(scope="module")
def bucket():
    with serve("rclone-s3") as server:
        yield server


@pytest.fixture
def server(bucket):
    with bucket.activate():
        yield bucket


def test_large_objects_go_in_parts_and_never_appear_by_halves(server):
    data = random.Random(4).randbytes(2 * foreign.PART)
    with open_storage(f"{server.url}/large") as storage:
        storage.write("whole", data)
        assert storage.read("whole", len(data) + 5) == data

        def interrupt(_):
            raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            storage.write("half", data, advance=interrupt)
        assert storage.list_names("") == ["whole"]


def test_keys_in_the_url_are_used_and_not_shown(server):
    with open_storage(f"s3://{USER}:wrong@bucket/code") as storage:
        assert storage.url == f"s3://{USER}@bucket/code"
        with pytest.raises(errors.AuthenticationError, match="access keys"):
            storage.list_names("")
    with open_storage(f"s3://{USER}:{PASSWORD}@bucket/code") as storage:
        assert storage.list_names("") == []


def test_neither_a_missing_bucket_nor_an_outage_is_an_empty_location(server):
    with open_storage("s3://absent/code") as storage, pytest.raises(errors.StorageError, match="bucket"):
        storage.list_names("")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        options = {"endpoint_url": f"http://127.0.0.1:{closed.getsockname()[1]}"}
        with (
            open_storage("s3://bucket/code", options=options) as storage,
            pytest.raises(errors.UnreachableError),
        ):
            storage.list_names("")


def test_a_ready_filesystem(tmp_path):
    with open_storage(fsspec.filesystem("file"), root=str(tmp_path / "code")) as storage:
        assert not storage.can_rename
        storage.make_directory("")
        storage.write("README", b"arx")
        assert storage.read("README", 3) == (tmp_path / "code" / "README").read_bytes() == b"arx"


def test_a_transport_is_an_fsspec_filesystem():
    with serve("nginx-dav") as server, open_storage(server.url) as storage:
        filesystem = storage.host
        assert isinstance(filesystem, fsspec.AbstractFileSystem)
        filesystem.mkdir("a")
        filesystem.pipe("a/log", b"12345")
        assert filesystem.find("") == ["a/log"]
        assert filesystem.cat_file("a/log", 1, 3) == b"23"


def test_a_write_to_a_store_that_never_answers_times_out(server):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        options = {"endpoint_url": f"http://127.0.0.1:{mute.getsockname()[1]}", "timeout": 0.1}
        with (
            open_storage("s3://bucket/code", options=options) as storage,
            pytest.raises(errors.UnreachableError),
        ):
            storage.write("log", b"1")
