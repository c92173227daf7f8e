"""Targets for what people type, and for what hosts and git send. Each takes bytes."""

import io
import tempfile
from contextlib import suppress
from functools import cache
from types import SimpleNamespace
from unittest import mock

import paramiko.config
from fuzz import seeds
from fuzz.memory import MemoryObjects
from fuzz.stored import as_file, parts

from arx_cli.commands.streams import _read_marks
from arxfmt.config import read_config
from arxfmt.errors import ArxError
from arxfmt.format import names
from arxfmt.format.log import Log, encode_date
from arxfmt.format.records import to_bytes, to_text
from arxfmt.format.tree import Tree
from arxfmt.history import hunks
from arxfmt.history.patch_parser import parse_patch
from arxfmt.history.patching import apply_patches, reversed_patches
from arxfmt.history.unified import unified_diff
from arxfmt.interop import git_commits, git_objects, ref_names
from arxfmt.interop.fast_import import fast_import
from arxfmt.repository.address import readings
from arxfmt.repository.dates import parse_date
from arxfmt.repository.pending import parse_pending
from arxfmt.repository.revisions import split_range
from arxfmt.repository.trust.pins import location_of
from arxfmt.repository.trust.pointer import PointerName
from arxfmt.storage import credentials, dav, ftp_listing, http_auth, ssh_config, ssh_host_keys, urls
from arxfmt.storage.ftp_connection import decode as decode_ftp
from arxfmt.usertext import decode_user_text
from arxfmt.worktree.patterns import parse_rule
from support.repos import AUTHOR, edited, open_replica
from support.sample_trees import moved, text

_NO_NETWORK = SimpleNamespace(gethostname=lambda: "here", getfqdn=lambda: "here.example.org")


def branch_name(data):
    name = to_text(data)
    names.is_branch_directory(name)
    PointerName.parse(name)
    parse_pending([name])
    for segment in names.branch_segments(name):
        stem = names.branch_stem(segment)
        assert names.is_stored_name(stem + ".") and names.is_branch_directory(stem)
        assert names.is_shortened(stem) or names.branch_segment(stem) == segment
    assert ref_names.is_ref_name(ref_names.name_refs([name])[name])


def address(data):
    found = readings(to_text(data))
    assert found
    for reading in found:
        split_range(reading.revision or "")


def url(data):
    location = to_text(data)
    urls.without_password(location)
    urls.normalize(location)
    location_of(location)
    if not urls.is_local(location):
        assert not urls.has_control_characters(urls.parse(location).authority)


def date(data):
    start, end = parse_date(to_text(data))
    assert start <= end
    encode_date(start)


def user_text(data):
    to_bytes(decode_user_text(data, "text", keep_bytes=True))
    assert "\r" not in decode_user_text(data, "text")


def config(data):
    with as_file(data) as path:
        read_config(path)


def ignore(data):
    for line in data.split(b"\n"):
        if rule := parse_rule(line):
            rule._replace(needs=b"").matches(b"docs/deep/name.ab", b"name.ab", True)


def marks_file(data):
    with as_file(data) as path:
        _read_marks(path)


@cache
def _diff_trees():
    binary = bytes(range(256))
    files = {"text": text("text"), "a b/\udce9": text("odd"), "data": binary, "near": ("symlink", "text")}
    old = edited(Tree(MemoryObjects()), files)
    changes = [
        {"text": text("text", l1="first", l11="late")[:-1], "new": "new\n", "empty": ""},
        {"data": binary[:99] + b"!" + binary[99:], "near": ("symlink", "far")},
        {"text": ("exec", text("text")), "a b": None, "near": "file\n"},
    ]
    return old, [*(edited(old, change) for change in changes), moved(old, ("a b", "c"))]


def unified(data):
    old = _diff_trees()[0]
    patches = parse_patch(data, "patch")
    with suppress(ArxError):
        apply_patches(Tree(MemoryObjects(old.objects), old.hash), reversed_patches(patches))
    apply_patches(Tree(MemoryObjects(old.objects), old.hash), patches)


def unified_seeds():
    old, trees = _diff_trees()
    return [seeds.PLAIN_DIFF, *(b"".join(unified_diff(old, new, binary=True)) for new in trees)]


def git_delta(data):
    with suppress(hunks.MisfitError):  # as apply_patches does
        list(hunks.apply_git_delta(*parts(data, 2)))


def git_tree_or_tag(data):
    git_objects.tree_entries(data)
    git_objects.tag_target(data)
    git_commits.split_identity(git_commits.split_rest(data)[0].get(b"tagger", b""))


def git_commit(data):
    """It comes back from its log byte for byte."""
    commit = git_objects.Commit.decode(data)
    said = git_commits.describe("c" * 40, commit)
    encode_date(said.date)
    log = Log("", 0, "", (), said.author, said.date, said.message, 0, (), extras=said.extras)
    assert git_commits.restore_commit(log, commit.tree, list(dict.fromkeys(commit.parents))).encode() == data


def stream(data):
    with tempfile.TemporaryDirectory() as place, open_replica(place) as replica, mock.patch("os.fsync"):
        fast_import(replica, io.BytesIO(data), AUTHOR)


def ftp_line(data):
    errors = []
    for parse in (ftp_listing.parse_facts, ftp_listing.parse_line):
        try:
            parse(decode_ftp(data))
        except ValueError as error:
            errors.append(error)
    if len(errors) == 2:
        raise ArxError("no listing")  # as the caller does


def dav_reply(data):
    try:
        dav._parse_listing(SimpleNamespace(raw=SimpleNamespace(stream=lambda *_, **__: [data])), "host")
    except ValueError as error:
        raise ArxError("no listing") from error  # as HttpClient.request does


def challenge(data):
    if digest := http_auth._challenges(data.decode("latin-1")).get("digest"):
        http_auth._digest_header(credentials.Login("me", "word"), digest, 1, "GET", "https://example.org/")


def netrc(data):
    credentials._parse_netrc(decode_user_text(data, "netrc", keep_bytes=True))


def known_hosts(data):
    with as_file(data) as path:
        for _, _, patterns, _ in ssh_host_keys._entries([str(path)]):
            ssh_host_keys._matches(patterns, "example.org")


def ssh_settings(data):
    """Includes find nothing, `Match exec` runs nothing, and no name is looked up."""
    with (
        as_file(data) as path,
        mock.patch.object(ssh_config, "SYSTEM_CONFIG", str(path)),
        mock.patch.object(ssh_config, "glob", SimpleNamespace(glob=lambda _: [])),
        mock.patch.multiple(
            paramiko.config,
            socket=_NO_NETWORK,
            invoke=SimpleNamespace(run=lambda *_, **__: SimpleNamespace(ok=False)),
            _addressfamily_host_lookup=lambda name, _: [(0, 0, 0, name, 0)],
        ),
    ):
        ssh_config.look_up("example.org", None, None)
