"""Each way of failing has its own error on every transport, and transfers outlive a broken connection."""

import io
import os
import random
import socket
import stat
import threading

import pytest

from arxfmt import errors
from arxfmt.storage import open_storage, remote
from support.faults import Recorder, Relay
from support.servers import PASSWORD, serve

MB = 1_000_000
LARGE = random.Random(2).randbytes(8 * MB)
SCHEMES = ["http", "davs", "sftp", "ftp", "ftps"]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_an_outage_is_not_an_empty_location(scheme):
    recorder = Recorder()
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with open_storage(f"{scheme}://127.0.0.1:{closed.getsockname()[1]}/code", recorder) as storage:
            with pytest.raises(errors.UnreachableError, match=r"cannot reach .*refused"):
                storage.read("README", 100)
            assert len(recorder.requests) == len(remote.PAUSES) + 1
            if storage.can_list:
                with pytest.raises(errors.UnreachableError):
                    storage.list_directory("")


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_host_that_never_answers_times_out(scheme):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        url = f"{scheme}://127.0.0.1:{mute.getsockname()[1]}/code"
        with open_storage(url, options={"timeout": 0.05}) as storage, pytest.raises(errors.UnreachableError):
            storage.read("README", 100)


@pytest.mark.parametrize("kind", ["openssh", "vsftpd", "nginx-dav"])
def test_a_rename_is_tried_once_when_the_host_falls_silent(kind):
    recorder = Recorder()
    with (
        serve(kind) as server,
        server.activate(),
        Relay(server.port) as relay,
        open_storage(server.through(relay.port), recorder, options={"timeout": 1}) as storage,
    ):
        storage.make_directory("a")
        relay.silent = True
        with pytest.raises(errors.UnreachableError, match="timed out"):
            storage.rename("a", "b")
        relay.silent = False
        assert storage.list_names("") == ["a"]
    assert [verb for verb, _ in recorder.requests].count("rename") == 1


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("pyftpdlib", {}),
        ("wsgidav", {"auth": "basic"}),
        ("wsgidav", {"auth": "digest"}),
        ("openssh", {"config": "PasswordAuthentication yes\nPubkeyAuthentication no"}),
    ],
)
def test_passwords(kind, options, monkeypatch):
    with serve(kind, **options) as server, server.activate(), Relay(server.port) as relay:
        url = server.through(relay.port).replace(f":{PASSWORD}", "")
        with (
            open_storage(url) as storage,
            pytest.raises(errors.AuthenticationError, match="wants a password"),
        ):
            storage.list_names("")

        with open_storage(url, Recorder(["wrong"])) as storage:
            with pytest.raises(errors.AuthenticationError, match="refused the password of tester"):
                storage.read("README", 100)
            connections = relay.connections
            with pytest.raises(errors.AuthenticationError):
                storage.list_names("")
            assert relay.connections == connections, "a second try could lock the account"

        monkeypatch.setattr("arxfmt.storage.credentials.is_loopback", lambda host: False)
        recorder = Recorder([PASSWORD])
        with open_storage(url, recorder) as storage:
            storage.write("a", b"1")
            assert storage.read("a", 1) == b"1"
        assert len(recorder.questions) == 1
        assert len(recorder.warnings) == (kind == "pyftpdlib" or options.get("auth") == "basic")


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("openssh", {"sftp_options": "-R"}),
        ("pyftpdlib", {"read_only": True}),
        ("vsftpd", {"config": "write_enable=NO"}),
        ("nginx-dav", {"config": "location / { limit_except GET PROPFIND { deny all; } }"}),
        ("lighttpd-dav", {"config": 'webdav.is-readonly = "enable"'}),
        ("nginx", {}),
    ],
)
def test_read_only(kind, options):
    with serve(kind, **options) as server, server.activate(), open_storage(server.url) as storage:
        (server.directory / "log").write_bytes(b"1")
        for attempt in (
            lambda: storage.write("a", b"1"),
            lambda: storage.make_directory("a"),
            lambda: storage.replace("log", "a"),
            lambda: storage.remove_file("log"),
        ):
            with pytest.raises(errors.ReadOnlyError, match="read-only"):
                attempt()
        assert storage.read("log", 1) == b"1"


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("openssh", {"largest_file": 100_000}),
        ("vsftpd", {"largest_file": 100_000}),
        ("vsftpd-tls", {"largest_file": 100_000}),
        ("nginx-dav", {"config": "if ($request_method = PUT) { return 507; }"}),
    ],
)
def test_disk_full(kind, options):
    with serve(kind, **options) as server, server.activate(), open_storage(server.url) as storage:
        with pytest.raises(errors.DiskFullError, match="disk is full"):
            storage.write("rev.tgz", LARGE)
        assert set(storage.list_names("")) <= {"rev.tgz"}


@pytest.mark.parametrize("kind", ["openssh", "vsftpd", "apache-dav"])
def test_an_unreadable_file_is_not_a_missing_one(kind):
    with serve(kind) as server, server.activate(), open_storage(server.url) as storage:
        storage.write("log", b"1")
        (server.directory / "log").chmod(0)
        with pytest.raises(errors.StorageError, match="may not read"):
            storage.read("log", 1)


@pytest.mark.parametrize(("kind", "resumes"), [("openssh", True), ("nginx", True), ("http.server", False)])
def test_a_broken_download_goes_on(kind, resumes):
    with serve(kind) as server, server.activate(), Relay(server.port) as relay:
        (server.directory / "rev.tgz").write_bytes(LARGE)
        relay.cut_after("down", 6 * MB)
        with open_storage(server.through(relay.port)) as storage:
            assert storage.read("rev.tgz", len(LARGE)) == LARGE
        assert relay.connections == 2
        assert (relay.carried["down"] < 11 * MB) == resumes


@pytest.mark.parametrize(("kind", "resumes"), [("openssh", True), ("nginx-dav", False)])
def test_a_broken_upload_goes_on(kind, resumes):
    amounts = []
    with serve(kind) as server, server.activate(), Relay(server.port) as relay:
        relay.cut_after("up", 7 * MB)
        with open_storage(server.through(relay.port)) as storage:
            storage.write("rev.tgz", LARGE, advance=amounts.append)
        assert (server.directory / "rev.tgz").read_bytes() == LARGE
        assert sum(amounts) == len(LARGE)
        assert (relay.carried["up"] < 13 * MB) == resumes


@pytest.mark.parametrize("kind", ["openssh", "vsftpd", "nginx"])
def test_closing_stops_a_transfer_on_another_thread(kind):
    with serve(kind) as server, server.activate(), open_storage(server.url) as storage:
        (server.directory / "rev.tgz").write_bytes(LARGE)

        def close_from_elsewhere(_):
            thread = threading.Thread(target=storage.close)
            thread.start()
            thread.join()

        sink = io.BytesIO()
        with pytest.raises(errors.StorageError, match="closed"):
            storage.download("rev.tgz", sink, len(LARGE), advance=close_from_elsewhere)
        assert sink.tell() < MB


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("disk", {}),
        ("openssh", {"sftp_options": "-u 077"}),
        ("pyftpdlib", {"umask": 0o077}),
    ],
)
@pytest.mark.parametrize(("root", "modes"), [(0o755, (0o755, 0o644)), (0o2775, (0o2775, 0o664))])
def test_the_web_server_and_the_next_member_get_in_despite_the_umask(kind, options, root, modes):
    with serve(kind, **options) as server, server.activate():
        server.directory.chmod(root)
        umask = os.umask(0o077)
        try:
            with open_storage(server.url) as storage:
                storage.make_directory("0")
                storage.write("0/log", b"1")
        finally:
            os.umask(umask)
        assert (
            tuple(stat.S_IMODE((server.directory / name).stat().st_mode) for name in ("0", "0/log")) == modes
        )


@pytest.mark.parametrize("kind", ["disk", "openssh", "pyftpdlib", "vsftpd"])
def test_removal_does_not_follow_links(kind):
    with serve(kind) as server, server.activate(), open_storage(server.url) as storage:
        for name in ("precious", "pending"):
            storage.make_directory(name)
            storage.write(f"{name}/log", b"1")
        (server.directory / "link").symlink_to("precious")
        (server.directory / "pending" / "link").symlink_to("../precious")
        for name in ("link", "pending"):
            storage.remove_directory(name)
        assert sorted(path.name for path in server.directory.rglob("*")) == ["log", "precious"]


@pytest.mark.parametrize("kind", ["openssh", "vsftpd", "pyftpdlib"])
def test_an_upload_resumes_from_an_earlier_run_only_when_told_to(kind):
    with serve(kind) as server, server.activate(), open_storage(server.url) as storage:
        for resume in (True, False):
            storage.write("rev.tgz", b"kept" + LARGE[4 : 5 * MB])
            amounts = []
            storage.write("rev.tgz", LARGE, advance=amounts.append, resume=resume)
            assert (server.directory / "rev.tgz").read_bytes() == (b"kept" + LARGE[4:] if resume else LARGE)
            assert sum(amounts) == len(LARGE)
