"""What the recipe and the tests share: where the frozen files are, and how a repository is described."""

import json
import tarfile
from pathlib import Path

from arxfmt.repository.trust.pins import Pins
from arxfmt.repository.trust.terms import terms_of
from support.git import Git
from support.repos import open_replica

HERE = Path(__file__).parent
ARCHIVE, EXPECTED = "release-1.tar.xz", "release-1.json"
# Pins are kept by location. This one only names them, and is never contacted.
PINNED_URL = "https://example.org/code"


def unpack(destination):
    with tarfile.open(HERE / ARCHIVE) as archive:
        archive.extractall(destination, filter="data")
    return destination


def load_expected():
    return json.loads((HERE / EXPECTED).read_text("ascii"))


def branches_of(repository):
    return [*repository.branches(), *(f"tags/{tag}" for tag in repository.tags())]


def describe_branch(repository, branch):
    return {
        "heads": [str(head) for head in repository.heads(branch=branch)],
        "revisions": [str(revision) for revision in repository.log(branch=branch)],
    }


def describe_revision(revision):
    said = {key: getattr(revision, key) for key in ("id", "author", "message", "signer")}
    return said | {"date": revision.date.isoformat(), "parents": [parent[:15] for parent in revision.parents]}


def describe_files(repository, revision):
    entries = repository.entries(revision=revision)
    return {entry.path: describe_entry(entry.kind, entry.sha256) for entry in entries}


def describe_entry(kind, digest):
    return kind if kind in ("directory", "link") else f"{kind} {digest[:16]}"


def git_refs(location, clone):
    git = Git.clone(location, clone, "--mirror")
    git("fsck")
    return dict(
        line.split() for line in git("for-each-ref", "--format=%(refname) %(objectname)").splitlines()
    )


def heads_under_pin(location, branches, observer=None):
    """Read a repository as if it stood at PINNED_URL."""
    with open_replica(location, observer) as replica:
        terms_of(replica).pins = Pins(PINNED_URL, observer)
        return {name: [head.id for head in replica.history(name).heads()] for name in branches}
