import calendar
import random
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from arxfmt import errors
from arxfmt.storage import ftp_listing, open_storage
from arxfmt.storage.ftp_connection import FtpConnection
from support.cli import arx
from support.faults import Relay
from support.servers import serve

LARGE = random.Random(3).randbytes(12_000_000)


def work_in_parallel(storage):
    def job(number):
        storage.write(str(number), b"%d" % number)
        return int(storage.read(str(number), 10))

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(job, range(24))) == list(range(24))
    assert len(storage.list_names("")) == 24


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("pyftpdlib", {"masquerade": "127.0.0.2"}),
        ("pyftpdlib", {"without": ["PASV", "SITE CHMOD"]}),
        ("pyftpdlib", {"without": ["MLSD", "MLST"]}),
        ("pyftpdlib", {"connections": 1}),
        ("pyftpdlib", {"password": "p#!@ä ß/"}),
        ("vsftpd", {"config": "max_per_ip=2"}),
    ],
)
def test_odd_hosts(kind, options):
    with serve(kind, **options) as server, Relay(server.port) as relay:
        with open_storage(server.through(relay.port)) as storage:
            work_in_parallel(storage)
        assert relay.connections <= storage.parallelism + 2


def test_dotfiles_show_on_vsftpd_and_the_home_has_a_name():
    with serve("vsftpd") as server, open_storage(f"ftp://127.0.0.1:{server.port}/~/") as storage:
        (server.directory / ".htaccess").write_text("")
        assert storage.list_names("") == [".htaccess"]


@pytest.mark.parametrize("kind", ["vsftpd-tls", "vsftpd-implicit-tls"])
def test_certificates_are_checked_and_a_reconnection_is_encrypted_too(kind):
    with serve(kind) as server, Relay(server.port) as relay:
        with open_storage(server.url) as storage, pytest.raises(errors.UntrustedError, match="certificate"):
            storage.list_names("")
        with server.activate(), open_storage(server.through(relay.port)) as storage:
            storage.write("a", b"1")
            relay.cut_after("up", 0)
            assert storage.read("a", 1) == b"1"
        assert relay.connections == 2


def test_tls_is_never_dropped_and_a_demand_for_it_is_explained():
    with (
        serve("pyftpdlib") as plain,
        open_storage(plain.url.replace("ftp", "ftpes")) as storage,
        pytest.raises(errors.StorageError, match="offers no TLS"),
    ):
        storage.list_names("")
    with (
        serve("pyftpdlib-tls") as strict,
        open_storage(strict.url.replace("ftpes", "ftp")) as storage,
        pytest.raises(errors.AuthenticationError, match="wants TLS"),
    ):
        storage.list_names("")


def test_a_server_that_would_merge_directories_gets_no_chance():
    with (
        serve("pyftpdlib", file_system="merging", banner="Welcome") as server,
        open_storage(server.url) as storage,
    ):
        for name in "ab":
            storage.make_directory(name)
            storage.write(f"{name}/log", name.encode())
        with pytest.raises(errors.AlreadyExistsError):
            storage.rename("a", "b")
        assert storage.read("b/log", 1) == b"b"


def test_replacing_where_rename_does_not_overwrite():
    with serve("pyftpdlib", file_system="windows") as server, open_storage(server.url) as storage:
        storage.write("index", b"old")
        with pytest.raises(errors.MissingFileError):
            storage.replace("absent", "index")
        assert storage.read("index", 3) == b"old"
        storage.write("new", b"new")
        storage.replace("new", "index")
        assert storage.read("index", 3) == b"new"


def break_once(storage, after):
    """Return an `advance` that cuts the connections in use, as a failing network would."""
    amounts = []

    def advance(amount):
        if sum(amounts) < after <= sum(amounts) + amount:
            for connection in storage.host._pool._open:
                connection.sock.shutdown(socket.SHUT_RDWR)
                connection._data.shutdown(socket.SHUT_RDWR)
        amounts.append(amount)

    return advance


@pytest.mark.parametrize("without", [[], ["REST"]])
def test_broken_transfers_go_on(without, tmp_path):
    with (
        serve("pyftpdlib", without=without, log_commands=True) as server,
        open_storage(server.url) as storage,
    ):
        storage.write("rev.tgz", LARGE, advance=break_once(storage, 10_000_000))
        with open(tmp_path / "copy", "wb") as sink:
            storage.download("rev.tgz", sink, len(LARGE), advance=break_once(storage, 1_000_000))
        assert (tmp_path / "copy").read_bytes() == LARGE
        if not without:
            assert (
                len(
                    [
                        line
                        for line in (server.work / "output.log").open()
                        if "<- REST" in line and "REST 0" not in line
                    ]
                )
                == 2
            )


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (
            "drwxrwsr-x    2 1000     1000         4096 Mar 04  2020 main.",
            ("main.", True, 0, (2020, 3, 4, 0, 0, 0), 0o2775),
        ),
        (
            "-rw-r--r--+ 1 web site 12 Jan  1  2021 two words",
            ("two words", False, 12, (2021, 1, 1, 0, 0, 0), 0o644),
        ),
        ("lrwxrwxrwx 1 web 3 Jan  1  2021 a -> b", ("a", False, 3, (2021, 1, 1, 0, 0, 0), 0o777)),
        ("03-04-20  12:05AM       <DIR>          0", ("0", True, 0, (2020, 3, 4, 0, 5, 59), None)),
        ("03-04-2020  01:05PM                  99 log", ("log", False, 99, (2020, 3, 4, 13, 5, 59), None)),
    ],
)
def test_forms_of_listing(line, expected):
    name, is_directory, size, moment, mode = expected
    assert ftp_listing.parse_line(line) == ((name, is_directory, size, calendar.timegm(moment)), mode)


def test_an_unknown_form_of_listing_is_not_skipped():
    with pytest.raises(ValueError, match="unknown form"):
        ftp_listing.parse_line("LOG.;1  2  4-MAR-2020")


def test_what_arrives_just_after_a_refusal_is_read_and_not_called_forbidden(monkeypatch):
    attempt = FtpConnection.attempt

    def after_another_writer(connection, command):
        if command.startswith("SIZE") and command.endswith("/file"):
            (server.directory / "file").write_bytes(b"new")
        if command.startswith("CWD") and command.endswith("/directory"):
            (server.directory / "directory" / "inner").mkdir(parents=True, exist_ok=True)
        return attempt(connection, command)

    monkeypatch.setattr(FtpConnection, "attempt", after_another_writer)
    with serve("vsftpd") as server, open_storage(server.url) as storage:
        assert storage.read("file", 10) == b"new"
    with serve("pyftpdlib") as server, open_storage(server.url) as storage:
        assert storage.list_names("directory") == ["inner"]


def test_a_name_that_the_host_lists_twice_counts_once(tmp_path):
    (tmp_path / "file").write_text("text")
    with serve("pyftpdlib", file_system="repeating") as server:
        arx("publish", tmp_path, server.url, "-m", "First")
        assert arx("verify", "--json", server.url).json["revisions"] == 1
