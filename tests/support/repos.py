"""Building small repositories through the library."""

from datetime import UTC, datetime, timedelta

from arxfmt.format.directory import DIRECTORY, FILE
from arxfmt.format.records import to_bytes, to_text
from arxfmt.format.tree import Tree
from arxfmt.format.tree_editor import TreeEditor
from arxfmt.repository.commit import commit_tree
from arxfmt.repository.create import create_repository
from arxfmt.repository.draft import Description, draft_revision
from arxfmt.repository.rebuild import Rebuilder
from arxfmt.repository.replica import Replica
from arxfmt.repository.writer import Writer
from arxfmt.storage import open_storage
from arxfmt.store import Store
from support.faults import Recorder as Recorder

AUTHOR = "Tester <tester@example.org>"
EPOCH = datetime(2026, 1, 1, tzinfo=UTC)


def open_replica(location, observer=None):
    return Replica(open_storage(str(location), observer), observer)


def make_repository(location, settings=None):
    with open_replica(location) as replica:
        create_repository(replica, settings, web=False)
    return location


def edited(tree, files):
    """Each value is content, a pair of kind and content, or None to remove the path."""
    editor = TreeEditor(tree)
    for name, value in files.items():
        path = to_bytes(name)
        if value is None:
            editor.remove(path)
            continue
        kind, content = value if isinstance(value, tuple) else (FILE, value)
        if kind == DIRECTORY:
            editor.set(path, kind)
        else:
            editor.set(
                path, kind, tree.objects.add(to_bytes(content) if isinstance(content, str) else content)
            )
    return editor.finish()


def contents(tree):
    return {
        to_text(node.path): tree.objects.read(node.hash) for node in tree.walk() if node.kind != DIRECTORY
    }


def commit(location, files, *, branch="", parents=None, message="A change", fork=False, observer=None):
    """Change the first parent's tree, by default the newest head's, and return the new log."""
    with open_replica(location, observer) as replica, Store() as store:
        history = replica.choose_branch(branch, may_be_new=True)
        parents = history.heads()[:1] if parents is None else parents
        rebuilder = Rebuilder(history, store)
        trees = [rebuilder.tree(parent) for parent in parents] or [Tree(store)]
        date = EPOCH + timedelta(days=max((parent.number + 1 for parent in parents), default=0))
        tree = edited(trees[0], files)
        return commit_tree(history, store, tree, parents, Description(AUTHOR, date, message), fork=fork)


def commit_many(location, changes, *, branch=""):
    """One revision on top of the other for each mapping of files, quickly. Return the logs."""
    with open_replica(location) as replica, Store() as store:
        history = replica.choose_branch(branch, may_be_new=True)
        rebuilder = Rebuilder(history, store)
        logs = history.heads()[:1]
        earlier = len(logs)

        def revisions():
            for files in changes:
                tree = edited(rebuilder.tree(logs[-1]) if logs else Tree(store), files)
                number = logs[-1].number + 1 if logs else 0
                description = Description(AUTHOR, EPOCH + timedelta(days=number), f"Change {number}")
                draft = draft_revision(rebuilder, tree, logs[-1:], description)
                logs.append(draft.log)
                yield draft.directories

        with Writer(replica, branch) as writer:
            writer.add_all(revisions())
        return logs[earlier:]


def heads(location, branch=None, observer=None):
    with open_replica(location, observer) as replica:
        return replica.choose_branch(branch).heads()


def files_at(location, log=None, *, branch=None, observer=None):
    with open_replica(location, observer) as replica, Store() as store:
        rebuilder = Rebuilder(replica.choose_branch(branch), store)
        return contents(rebuilder.tree(log) if log else rebuilder.newest()[1])
