"""Past each limit the refusal is clear, under a cap on memory and processor time."""

import gzip
import resource

import pytest

from arxfmt.format import limits, tar
from arxfmt.format.directory import FILE
from arxfmt.format.members import encode_own_member
from arxfmt.format.records import encode_record, sha256
from support.cli import arx_process
from support.repos import commit

HUGE = 1 << 40


def capped():
    resource.setrlimit(resource.RLIMIT_DATA, (400 << 20, 400 << 20))
    resource.setrlimit(resource.RLIMIT_CPU, (10, 10))


def refusal(location):
    return arx_process("ls", str(location), status=4, preexec_fn=capped).err


@pytest.fixture
def log(repo):
    return commit(repo, {"a": "1"})


def forge(repo, log, archive, **declared):
    data = gzip.compress(archive, 1)
    payload = log.payload._replace(
        **{"size": len(data), "sha256": sha256(data), "unpacked": len(archive)} | declared
    )
    (repo / "0" / log.directory / "rev.tgz").write_bytes(data)
    (repo / "0" / log.directory / "log").write_bytes(log._replace(chain=(payload,)).encode())


def snapshot(*members, fields=b""):
    own = b"".join(encode_own_member(b"_arx/snapshot", b"arx snapshot\n" + fields))
    return own + b"".join(member.header() for member in members) + tar.END


@pytest.mark.parametrize("name", ["log", "rev.tgz", "listing"])
def test_a_file_of_a_terabyte(repo, url, log, name):
    path = repo / name if name == "listing" else repo / "0" / log.directory / name
    with open(path, "r+b") as file:
        file.truncate(HUGE)
    try:
        assert f"/{name}" in refusal(url)
    finally:
        path.unlink()


def test_a_payload_that_unpacks_past_its_declared_size(repo, log):
    forge(repo, log, snapshot(tar.Member(b"a", FILE, HUGE)) + bytes(64 << 20), unpacked=4096, tree_bytes=HUGE)
    assert "more than the 4096 bytes declared" in refusal(repo)


@pytest.mark.parametrize(
    ("archive", "cause"),
    [
        (lambda: snapshot(tar.Member(b"a", FILE, HUGE)), "larger tree than its log declares"),
        (lambda: snapshot(tar.Member(b"a/" * 200 + b"a", FILE)), "deeper than 128"),
        (lambda: snapshot(tar.Member(b"a" * 5000, FILE)), "longer than 4096"),
        (lambda: snapshot(fields=b"x\n" * 5_000_000), "more than 4000001 fields"),
        (lambda: tar.Member(b"_arx/snapshot", FILE, HUGE).header(), "larger than 134217728"),
    ],
)
def test_a_payload_past_a_limit(repo, log, archive, cause):
    forge(repo, log, archive())
    assert cause in refusal(repo)


def test_a_log_past_a_limit(repo, log):
    path = repo / "0" / log.directory / "log"
    for data, cause in (
        (log._replace(entries=limits.TREE_ENTRIES + 1).encode(), "more than 2000000 entries"),
        (log._replace(chain=log.chain * 300).encode(), "more than 256 patches"),
        (encode_record("log", [("x", "")] * 1_000_000), "more than 250000 fields"),
    ):
        path.write_bytes(data)
        assert cause in refusal(repo)
