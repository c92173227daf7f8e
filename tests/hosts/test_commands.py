"""The everyday commands against each real server."""

import os
import random
import select
import signal
import socket
import subprocess
import sys
import termios
import time
from contextlib import contextmanager

import pytest

from arxfmt.repository.draft import Description
from arxfmt.repository.replication.mirror import mirror
from arxfmt.worktree.publishing import publish_directory
from support import repos
from support.cli import arx
from support.faults import Recorder, Relay
from support.hosted import assert_hints_are_right, stored_files
from support.servers import PASSWORD, STATIC, WRITABLE, serve

FILES = {"README.md": b"Hello\r\n", "src/empty": b"", "src/blob": random.Random(5).randbytes(100_000)}


@pytest.fixture
def source(tmp_path):
    for name, data in FILES.items():
        (tmp_path / "source" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "source" / name).write_bytes(data)
    return tmp_path / "source"


def working_files(tree):
    return {name: data for name, data in stored_files(tree).items() if not name.startswith("_arx/")}


def change(tree, text, **options):
    (tree / "README.md").write_text(text)
    return arx("commit", "-m", text, cwd=tree, **options)


@pytest.mark.parametrize("kind", WRITABLE)
def test_publish_get_commit_update_verify(kind, source, tmp_path, monkeypatch, home):
    monkeypatch.setenv("ARX_PASSWORD", PASSWORD)
    with serve(kind) as server, server.activate(), serve("nginx", root=server.directory) as web:
        url = f"{server.url}/www/code,stable/1.x"
        said = [arx("publish", "-v", source, url, "-m", "First")]
        for name, origin in (("one", url), ("two", url), ("reader", f"{web.url}/www/code")):
            said.append(arx("get", origin, tmp_path / name))
            assert working_files(tmp_path / name) == FILES
        said.append(change(tmp_path / "one", "Second"))
        said.append(change(tmp_path / "two", "Too late", status=1))
        arx("revert", "README.md", cwd=tmp_path / "two")
        for name in ("two", "reader"):
            arx("update", cwd=tmp_path / name)
            assert working_files(tmp_path / name) == {**FILES, "README.md": b"Second"}
        for origin in (f"{server.url}/www/code", f"{web.url}/www/code"):
            said.append(arx("verify", origin))
        assert_hints_are_right(server.directory / "www" / "code")
        # GitHub Pages drops such names.
        assert not list(server.directory.rglob("[_.]*"))
        kept = [data for place in (tmp_path, home, server.directory) for data in stored_files(place).values()]
        assert not any(PASSWORD.encode() in data for data in kept + [r.raw + r.err.encode() for r in said])


@pytest.mark.parametrize("kind", STATIC)
def test_a_tree_reads_from_the_web_and_writes_elsewhere(kind, source, tmp_path):
    with serve(kind) as web:
        arx("publish", source, web.directory, "-m", "First")
        arx("get", web.url, tree := tmp_path / "tree")
        refusal = change(tree, "Second", status=3).err
        assert "write-url" in refusal and web.url.replace("http", "dav") in refusal
        arx("config", "write-url", web.directory, cwd=tree)
        change(tree, "Second")
        assert arx("cat", web.url, "README.md").raw == b"Second"
        arx("verify", web.url)


def test_five_failures_have_five_messages(source, tmp_path):
    def publish(url):
        return arx("publish", source, url, "-m", "First", status=3).err

    with serve("pyftpdlib", read_only=True) as server, socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        assert "refused the password" in publish(server.url.replace(PASSWORD, "wrong"))
        assert "cannot reach" in publish(server.through(closed.getsockname()[1]))
        assert "read-only" in publish(server.url)
        assert "no arx repository" in arx("get", server.url, tmp_path / "tree", status=3).err
    with serve("vsftpd", largest_file=50_000) as server:
        arx("make-repo", "--no-web", server.url)
        assert "disk is full" in publish(server.url)
        (source / "src" / "blob").unlink()
        arx("publish", source, server.url, "-m", "Smaller")
        assert_hints_are_right(server.directory)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("openssh", {"sftp_options": "-P rename,posix-rename,remove,rmdir"}),
        ("nginx-dav", {"config": "if ($request_method ~ MOVE|DELETE) { return 405; }"}),
        ("rclone-s3", {}),
    ],
)
def test_write_once_never_renames_replaces_or_deletes(kind, options, source, tmp_path):
    with serve(kind, **options) as server, server.activate():
        requests = arx("make-repo", "-v", "--write-once", server.url).err
        requests += arx("publish", "-v", source, server.url, "-m", "First").err
        arx("get", server.url, tree := tmp_path / "tree")
        for text in ("Second", "Third"):
            (tree / "README.md").write_text(text)
            requests += arx("commit", "-v", "-m", text, cwd=tree).err
        requests += arx("tag", "-v", "v1", cwd=tree).err
        changes = [
            line.split() for line in requests.splitlines() if not line.startswith(("read", "list", "mkdir"))
        ]
        assert {verb for verb, _ in changes} == {"write"}
        assert len({url for _, url in changes}) == len(changes)
        assert arx("cat", f"{server.url},v1", "README.md").raw == b"Third"
        arx("verify", server.url)


@pytest.mark.parametrize("kind", ["openssh", "vsftpd", "nginx"])
def test_ctrl_c_ends_a_command_that_waits_for_a_silent_host(kind, source, tmp_path):
    with serve(kind) as server, server.activate(), Relay(server.port) as relay:
        arx("publish", source, server.directory, "-m", "First")
        server.adopt()
        relay.silent = True
        command = [sys.executable, "-m", "arx_cli", "get", server.through(relay.port), tmp_path / "tree"]
        environment = {**os.environ, "ARX_TIMEOUT": "3600"}
        with subprocess.Popen(
            command, stderr=subprocess.PIPE, text=True, env=environment, preexec_fn=heed_ctrl_c
        ) as process:
            try:
                while not any(relay.carried.values()) and process.poll() is None:
                    time.sleep(0.01)
                process.send_signal(signal.SIGINT)
                assert process.wait(20) == 130
                assert process.stderr.read() == "arx: interrupted\nRun the command again to finish it.\n"
            finally:
                process.kill()


def heed_ctrl_c():
    """A shell starts background jobs with the signal ignored."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@pytest.mark.parametrize("kind", ["openssh", "vsftpd"])
def test_a_large_upload_goes_on_when_the_command_is_run_again(kind, source, tmp_path):
    large = random.Random(6).randbytes(20_000_000)
    (source / "large").write_bytes(large)

    class Stopper(Recorder):
        """Notes each upload's steps, and stands for a kill once one is well under way."""

        def __init__(self, stop_at):
            super().__init__()
            self.steps, self.stop_at = [], stop_at

        @contextmanager
        def progress(self, label, total, unit):
            yield self.advance if label == "Uploading" else lambda amount: None

        def advance(self, amount):
            self.steps.append(amount)
            if sum(self.steps) > self.stop_at:
                raise KeyboardInterrupt

    def publish(observer):
        with repos.open_replica(server.url, observer) as replica:
            publish_directory(replica, "", source, Description(repos.AUTHOR, repos.EPOCH, "Large"))

    with serve(kind) as server, server.activate():
        repos.make_repository(server.url)
        with pytest.raises(KeyboardInterrupt):
            publish(Stopper(15_000_000))
        publish(again := Stopper(10**9))
        assert again.steps[0] > 5_000_000, "the first step counts what the host had kept"
        assert arx("cat", server.url, "large").raw == large
        assert_hints_are_right(server.directory)


def test_a_terminal_is_asked_about_the_host_key_and_the_password(source, home):
    config = "PasswordAuthentication yes\nPubkeyAuthentication no"
    with serve("openssh", config=config) as server:
        with on_a_terminal("publish", source, server.url, "-m", "First") as (process, terminal):
            for prompt, answer in ((b"[y/N] ", "y"), (b"Password for tester@127.0.0.1: ", PASSWORD)):
                read_until(terminal, prompt)
                os.write(terminal, f"{answer}\n".encode())
            assert PASSWORD.encode() not in read_until(terminal, b"evision")
            assert process.wait(60) == 0
        with on_a_terminal("ls", server.url) as (process, terminal):
            assert b"[y/N]" not in read_until(terminal, b"Password for")
            os.write(terminal, b"\x03")
            assert process.wait(60) == 130
            assert termios.tcgetattr(terminal)[3] & termios.ECHO


@contextmanager
def on_a_terminal(*arguments):
    ours, theirs = os.openpty()

    def take_terminal():
        heed_ctrl_c()
        os.login_tty(theirs)

    with subprocess.Popen([sys.executable, "-m", "arx_cli", *arguments], preexec_fn=take_terminal) as process:
        try:
            yield process, ours
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)


def read_until(terminal, text):
    shown = b""
    while text not in shown:
        assert select.select([terminal], [], [], 60)[0], shown
        shown += os.read(terminal, 1000)
    return shown


@pytest.mark.parametrize("is_spoilt", [False, True])
def test_a_large_download_goes_on_when_a_mirror_is_run_again(source, tmp_path, home, is_spoilt):
    (source / "large").write_bytes(large := random.Random(7).randbytes(6_000_000))
    starts = []

    def mirror_to_disk(*, is_stopped):
        with repos.open_replica(server.url) as ours, repos.open_replica(tmp_path / "copy") as theirs:
            download = ours.storage.download

            def watched(path, sink, limit, **options):
                if limit > len(large) and path.endswith(".tgz"):
                    starts.append(sink.tell())
                download(path, sink, limit, **options)
                if is_stopped and starts:
                    sink.truncate(4_000_000)
                    raise KeyboardInterrupt

            ours.storage.download = watched
            mirror(ours, theirs)

    with serve("pyftpdlib") as server:
        arx("publish", source, server.url, "-m", "Large")
        with pytest.raises(KeyboardInterrupt):
            mirror_to_disk(is_stopped=True)
        [partial] = (home / ".cache/arx/downloads").glob("[0-9a-f]*")
        if is_spoilt:
            partial.write_bytes(bytes(4_000_000))
        mirror_to_disk(is_stopped=False)
    assert starts == [0, 4_000_000, *[0] * is_spoilt]
    assert arx("cat", tmp_path / "copy", "large").raw == large
    assert os.listdir(partial.parent) == ["lock"]
