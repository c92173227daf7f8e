"""Targets for the conversations with an SFTP server and with git, and for notes that arx keeps for itself."""

import io
import json
import struct
from contextlib import ExitStack
from types import SimpleNamespace
from unittest import mock

from fuzz.stored import as_file
from paramiko import sftp as protocol

from arx_cli import git_remote
from arxfmt.errors import ArxError
from arxfmt.history.annotations import AnnotationCache
from arxfmt.history.conflicts import Labels
from arxfmt.history.text_merge import choose_side, has_markers, merge_text
from arxfmt.repository.replication.memo import Memo
from arxfmt.storage import sftp, sftp_channel, sftp_transfers
from arxfmt.store import Store


def _string(data):
    return len(data).to_bytes(4) + data


def _packet(kind, body):
    return _string(struct.pack(">BI", kind, 3) + body)


_END = _packet(protocol.CMD_STATUS, protocol.SFTP_EOF.to_bytes(4) + _string(b"End of file"))
_ATTRIBUTES = struct.pack(">IQIII", 13, 120, 0o100644, 1700000000, 1700000000)
SFTP_SESSION = b"".join(
    [
        _packet(protocol.CMD_VERSION, _string(b"fsync@openssh.com") + _string(b"1")),
        _packet(protocol.CMD_NAME, (1).to_bytes(4) + _string(b"log") + _string(b"-rw-r--r--") + _ATTRIBUTES),
        _END,
        _packet(protocol.CMD_DATA, _string(b"content")),
        _END,
    ]
)


class _ScriptedChannel(sftp_channel.SftpChannel):
    """Each reply that is waited for is the input's next packet."""

    def __init__(self, data):
        wire = io.BytesIO(data)
        self._channel = SimpleNamespace(recv=wire.read, sendall=lambda _: None)
        self.host, self.broken = "host", "connection closed"
        self.extensions = self._greet()

    def send(self, *_):
        reply = sftp_channel.Reply(self)
        reply.arrived = reply  # so that `wait` knows which one to fill
        return reply

    def wait(self, reply, _):
        try:
            reply.packet = self._read_packet()
        except EOFError:
            return


def sftp_session(data):
    channel = _ScriptedChannel(data)
    try:
        for entry in sftp_transfers.read_entries(channel, b"handle", "host"):
            sftp._item(*entry)
        list(sftp_transfers.read_blocks(channel, b"handle", 0, 7))
    except sftp_channel.StatusError as error:
        raise ArxError("refused") from error  # as the session does


GIT_SESSION = b"""capabilities
option depth 3
option verbosity 2
option cas "refs/heads/main:%s"
option deepen-not v1
option deepen-since 2026-03-14
option dry-run true
push +refs/heads/main:refs/heads/main

""" % (b"a" * 40)


def git_session(data):
    """Only the lines are read: no git runs, and no repository is opened."""
    git = mock.MagicMock(**{"__enter__.return_value.run.return_value": b"--max-age=1773446400\n"})
    with (
        mock.patch.multiple(git_remote, LocalGit=lambda: git, push=lambda *_, **__: [], fetch=mock.Mock()),
        mock.patch.multiple(
            git_remote, is_repository=lambda _: False, default_author=str, find_commit=mock.Mock()
        ),
        mock.patch.multiple(git_remote._Helper, _list=lambda _: [], _list_for_push=lambda _: []),
        ExitStack() as stack,
    ):
        helper = git_remote._Helper("repo", SimpleNamespace(), stack, io.BytesIO(data), io.BytesIO())
        helper._bridge, helper._refs = SimpleNamespace(replica=None), SimpleNamespace(tips={})
        helper.run()


_LINES = b"one\ntwo\n"
_SOURCE = [["a" * 64, 3], "path", "Tester", "2026-03-14T15:09:00+00:00", "Subject"]


def annotation_seeds():
    with Store() as store:
        return [json.dumps([store.add(_LINES), [_SOURCE], [[0, 0], [0, 1]]]).encode()]


def annotation(data):
    with Store() as store:
        store.add(_LINES)
        cache = AnnotationCache(store)
        row = (b"path", "a" * 64, 3, data.decode("utf-8", "replace"))
        store.database.query("INSERT INTO annotations_1 VALUES (?, ?, ?, ?)", row)
        if found := cache.get("a" * 64, b"path"):
            for source, line in found.origins:
                assert f"{source.ref} {source.author.partition(' <')} {source.date:%Y} {line + 1}"


def mirror_memo(data):
    with as_file(data) as path, mock.patch.object(Memo, "_path", lambda _: path):
        Memo("from", "to").covers("ours", "theirs")


def conflict_markers(data):
    """Whatever a text holds, each side comes back from its conflict byte for byte."""
    ours, theirs = data + b"\nours", data + b"\n" + data + b"\n"
    marked, _, width = merge_text(data + b"\nbase\n", ours, theirs, Labels())
    if has_markers(marked, width) and marked not in (ours, theirs):
        assert (choose_side(marked, "ours", width), choose_side(marked, "theirs", width)) == (ours, theirs)
