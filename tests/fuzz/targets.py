"""Every parser that arx has of its own. A target may return or raise an ArxError, and nothing else."""

from collections.abc import Callable
from typing import NamedTuple

from fuzz import seeds, spoken, stored, typed

from arxfmt.errors import ArxError
from arxfmt.format.readme import decode_readme


class Target(NamedTuple):
    run: Callable[[bytes], object]
    seeds: Callable[[], list[bytes]]


def attempt(target, data):
    """Whether the input was accepted."""
    try:
        target.run(data)
    except ArxError:
        return False
    return True


def records(*titles):
    return lambda: [data for title in titles for data in seeds.records(title)]


def files(pattern):
    return lambda: seeds.files(pattern)


def given(*inputs):
    return lambda: list(inputs)


def saved(text):
    return given(*(text.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be")))


TARGETS = {
    "record": Target(stored.record, records("log")),
    "log": Target(stored.log, records("log", "side log")),
    "mark": Target(stored.mark, records("mark")),
    "signed-file": Target(stored.signed_file, records("signed file")),
    "bucket-listing": Target(stored.bucket_listing, records("bucket listing")),
    "branch-listing": Target(stored.branch_listing, records("branch listing")),
    "full-name": Target(stored.full_name, records("branch name")),
    "bucket-logs": Target(stored.bucket_logs, stored.bucket_logs_seeds),
    "pack": Target(stored.pack, stored.pack_seeds),
    "readme": Target(decode_readme, files("/README$")),
    "link": Target(stored.link, stored.link_seeds),
    "hunks": Target(stored.hunks, stored.hunks_seeds),
    "gzip": Target(stored.gzip_stream, files(r"^code/main\./.*\.tgz$")),
    "tar": Target(stored.tar_stream, lambda: seeds.archives("patch.tgz")),
    "snapshot": Target(stored.snapshot, stored.snapshot_seeds),
    "patch": Target(stored.patch, stored.patch_seeds),
    "keys": Target(stored.keys, records("keys")),
    "key-change": Target(stored.key_change, records("key change")),
    "public-key": Target(stored.public_key, stored.public_key_seeds),
    "signature": Target(stored.signature, stored.signature_seeds),
    "pointer": Target(stored.pointer, records("head pointer")),
    "pin": Target(stored.pin, records("pin")),
    "git-refs": Target(stored.git_refs, stored.git_refs_seeds),
    "bundle": Target(stored.bundle_archive, stored.bundle_archive_seeds),
    "bundle-manifest": Target(stored.bundle_manifest, stored.bundle_manifest_seeds),
    "state": Target(stored.tree_state, records("project tree")),
    "journal": Target(stored.tree_journal, records("journal")),
    "parcel": Target(stored.parcel, files(r"/_arx/.*\.tar$")),
    "stat-cache": Target(stored.stat_cache, files("/stat-cache$")),
    "links": Target(stored.ledger, stored.ledger_seeds),
    "branch-name": Target(typed.branch_name, seeds.BRANCH_NAMES),
    "address": Target(typed.address, seeds.ADDRESSES),
    "url": Target(typed.url, seeds.URLS),
    "date": Target(typed.date, seeds.DATES),
    "user-text": Target(typed.user_text, saved("Caf\u00e9\r\n\r\nA message\n")),
    "config": Target(typed.config, saved(seeds.CONFIG)),
    "ignore": Target(typed.ignore, given(seeds.IGNORE)),
    "marks-file": Target(typed.marks_file, given(b":1 %s\n" % (b"a" * 40))),
    "unified-diff": Target(typed.unified, typed.unified_seeds),
    "git-delta": Target(typed.git_delta, given(b"old text" + seeds.CUT + b"\x08\x08\x03new\x91\x03\x05")),
    "git-commit": Target(typed.git_commit, given(seeds.GIT_COMMIT)),
    "git-tree-tag": Target(typed.git_tree_or_tag, given(seeds.GIT_TAG, seeds.GIT_TREE)),
    "fast-import": Target(typed.stream, given(*seeds.STREAMS)),
    "ftp-listing": Target(typed.ftp_line, seeds.FTP_LINES),
    "dav-reply": Target(typed.dav_reply, given(seeds.DAV_REPLY)),
    "http-challenge": Target(typed.challenge, seeds.CHALLENGES),
    "netrc": Target(typed.netrc, given(seeds.NETRC)),
    "known-hosts": Target(typed.known_hosts, given(seeds.KNOWN_HOSTS)),
    "ssh-config": Target(typed.ssh_settings, given(seeds.SSH_CONFIG)),
    "sftp": Target(spoken.sftp_session, given(spoken.SFTP_SESSION)),
    "git-helper": Target(spoken.git_session, given(spoken.GIT_SESSION)),
    "annotation": Target(spoken.annotation, spoken.annotation_seeds),
    "mirror-memo": Target(spoken.mirror_memo, given(b"arx mirror memo 1\n%s\n" % (b"a" * 32))),
    "markers": Target(spoken.conflict_markers, given(b"<<<<<<< a\nb\n=======\r\nc\n>>>>>>> d")),
}
