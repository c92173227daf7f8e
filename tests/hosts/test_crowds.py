"""Many writers at once, with a reader and rsync looking on. ARX_TEST_FULL=1 makes it 25 commits each."""

import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest

from arxfmt.format.log import Ref
from arxfmt.repository.rebuild import Rebuilder
from arxfmt.store import Store
from support import repos
from support.cli import arx, arx_process
from support.hosted import assert_hints_are_right
from support.servers import program, serve

WRITERS = 8
COMMITS = 25 if os.environ.get("ARX_TEST_FULL") == "1" else 2
KINDS = os.environ.get("ARX_TEST_CROWD", "disk openssh vsftpd apache-dav").split()
SOME_FILES_VANISHED = 24


def start_writer(url, name):
    here = Path(__file__).parent
    return subprocess.Popen(
        [sys.executable, "-P", here / "committer.py", url, name, str(COMMITS)],
        env={**os.environ, "PYTHONPATH": str(here.parent)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def assert_whole(files):
    name, number = files["last"].decode().split()
    assert files[name] == f"{name} {number}\n".encode() * 50


def assert_holds(location, refs):
    with repos.open_replica(location) as replica, Store() as store:
        history = replica.choose_branch("")
        rebuilder = Rebuilder(history, store)
        for ref in refs:
            assert_whole(repos.contents(rebuilder.tree(history.log(ref))))


@pytest.mark.parametrize("kind", KINDS)
def test_no_commit_is_lost_and_no_reader_is_misled(kind, tmp_path):
    rsync = program("rsync")
    acknowledged = []

    def collect(writer):
        for line in writer.stdout:
            revision, number = line.split()
            acknowledged.append(Ref(revision, int(number)))

    def poll():
        reads = 0
        while not reads or any(writer.poll() is None for writer in writers):
            assert_whole(repos.files_at(web.url))
            reads += 1
            time.sleep(0.02)
        return reads

    def back_up(copy):
        before = list(acknowledged)
        status = subprocess.run([rsync, "-a", f"{server.directory}/", copy], capture_output=True).returncode
        assert status in (0, SOME_FILES_VANISHED)
        arx("get", copy, tmp_path / "got")
        assert_whole(
            {path.name: path.read_bytes() for path in (tmp_path / "got").iterdir() if path.is_file()}
        )
        assert_holds(copy, before)
        shutil.rmtree(tmp_path / "got")

    with (
        serve(kind) as server,
        server.activate(),
        serve("nginx", root=server.directory) as web,
        ThreadPoolExecutor(WRITERS + 1) as pool,
        ExitStack() as stack,
    ):
        repos.commit(repos.make_repository(server.url), {"first": "first 0\n" * 50, "last": "first 0\n"})
        writers = [stack.enter_context(start_writer(server.url, f"writer{n}")) for n in range(WRITERS)]
        for writer in writers:
            stack.callback(writer.kill)
            assert writer.stdout.readline() == "ready\n"
        for writer in writers:
            writer.stdin.close()
        collectors, reader = [pool.submit(collect, writer) for writer in writers], pool.submit(poll)
        copies = 0
        while not all(collector.done() for collector in collectors):
            back_up(tmp_path / "kept")  # brought up to date, as a nightly backup is
            back_up(tmp_path / "fresh")
            shutil.rmtree(tmp_path / "fresh")
            copies += 2

        assert [writer.wait() for writer in writers] == [0] * WRITERS
        assert len(set(acknowledged)) == WRITERS * COMMITS
        assert_holds(web.url, acknowledged)
        assert repos.heads(web.url) == repos.heads(server.directory)
        assert_hints_are_right(server.directory)
        print(f"{kind}: {reader.result()} reads, {copies} copies, {len(repos.heads(web.url))} heads")


@pytest.mark.parametrize("kind", KINDS)
def test_first_publishers_who_race_leave_a_repository_that_works(kind, tmp_path):
    def publish(number):
        (tmp_path / str(number)).mkdir()
        (tmp_path / str(number) / "file").write_text(str(number))
        return arx_process(
            "publish", tmp_path / str(number), f"{server.url}/code,main", "-m", "First", status=None
        )

    with serve(kind) as server, server.activate(), ThreadPoolExecutor(3) as pool:
        results = list(pool.map(publish, range(3)))
        assert {result.status for result in results} in ({0}, {0, 1}), results
        assert len(list(server.directory.glob("code/main./0/*/log"))) == [r.status for r in results].count(0)
        arx("verify", f"{server.url}/code")
        assert_hints_are_right(server.directory / "code")
