"""Every command, with what `arx --help` says of it. A command's module is imported only when it runs."""

from typing import NamedTuple


class Command(NamedTuple):
    """Its module in `commands` has `configure_NAME(parser)` and `run_NAME(args, terminal)`."""

    name: str
    module: str
    summary: str
    example: str
    reports: bool = True  # whether it takes --json


URL = "https://example.org/code"
HOST = "sftp://me@example.org/~/www/code"

# fmt: off
GROUPS = {
    "Everyday work": (
        Command("get", "get", "Make a project tree from a repository", f"{URL} code"),
        Command("status", "status", "Show what has changed in the tree", ""),
        Command("diff", "diff", "Show changes as a patch", "-r 12:15 src"),
        Command("commit", "commit", "Store the changes as a new revision", "-A -m 'Fix the parser'"),
        Command("update", "update", "Bring the tree to the newest revision, or another", ""),
        Command("log", "log", "List revisions", "-n 5 --graph"),
        Command("add", "files", "Start versioning files", "notes.txt"),
        Command("rm", "files", "Stop versioning files, and remove them", "old.txt"),
        Command("mv", "files", "Move or rename files, keeping their history", "old.txt new.txt"),
        Command("revert", "revert", "Take back uncommitted changes", "notes.txt"),
    ),
    "Starting and publishing": (
        Command("init", "init", "Make this directory a project tree", HOST),
        Command("publish", "publish", "Store a directory as the next revision", f". {HOST} -m Hello"),
        Command("clone", "clone", "Get a tree with the whole history, to work offline", f"{URL} code"),
        Command("make-repo", "make_repo", "Make an empty repository", HOST),
        Command("config", "config", "Show or change settings", f"write-url {HOST}"),
        Command("info", "info", "Describe the tree or a repository", ""),
    ),
    "Looking into a repository": (
        Command("browse", "browse", "List the branches and tags", URL),
        Command("heads", "browse", "List a branch's heads", f"{URL},main"),
        Command("ls", "contents", "List a revision's files", f"{URL}@12"),
        Command("cat", "contents", "Print one file of a revision", f"{URL}@12 README.md", False),
        Command("export", "export", "Write a revision out as a directory or tarball", f"{URL} code.tar.gz"),
        Command("show", "show", "Show a revision and its own change", "12"),
        Command("annotate", "annotate", "Show which revision last changed each line", "notes.txt"),
    ),
    "Branches and merges": (
        Command("fork", "switch", "Make the next commit start a new branch", "stable"),
        Command("switch", "switch", "Move the tree to another branch", "stable"),
        Command("merge", "merge", "Merge another head, branch or repository into the tree", ",stable"),
        Command("resolve", "merge", "Mark conflicts as settled", "notes.txt"),
        Command("missing", "missing", "List revisions that the tree does not have", ",stable"),
        Command("replay", "replay", "Pick revisions into the tree, or back them out", ",stable@14"),
        Command("tag", "tag", "Name a revision, or a collection of projects", "v1.0"),
        Command("link", "link", "Pin another project as a subdirectory", "../library vendor/library"),
    ),
    "Patches and second thoughts": (
        Command("undo", "revert", "Set uncommitted changes aside", ""),
        Command("redo", "revert", "Bring back changes that were set aside or reverted", ""),
        Command("restore", "restore", "Bring back a deleted file or directory", "old.txt"),
        Command("get-patch", "show", "Print a revision's own change as a patch", "12", False),
        Command("apply", "apply", "Apply a patch to the tree", "fix.patch"),
        Command("amend-log", "amend", "Correct a revision's message", "@12 -m 'Fix the lexer'"),
        Command("disapprove", "amend", "Retire an unwanted head", "@12.3fa9"),
    ),
    "Replicas": (
        Command("push", "exchange", "Send local commits to a repository", ""),
        Command("pull", "exchange", "Fetch new revisions, and update the tree", ""),
        Command("unpull", "exchange", "Take the newest revisions out of the local history", ""),
        Command("remote", "remote", "List or change the repositories that the tree meets", f"add nas {HOST}"),
        Command("mirror", "mirror", "Copy what one repository lacks from another", f"{URL} backup"),
        Command("sync", "mirror", "Mirror both ways", f"{HOST} backup"),
        Command("bundle", "bundle", "Write what a replica lacks into one file", "backup news.arx"),
    ),
    "Signing": (
        Command("sign", "sign", "Sign an existing history", f"{HOST} --key KEYID"),
        Command("keys", "keys", "List or change a repository's members", f"list {URL}"),
        Command("trust", "trust", "List or reset the keys pinned for each location", ""),
    ),
    "Other tools": (
        Command("fast-import", "streams", "Read a fast-import stream into a repository", "repo < stream"),
        Command("fast-export", "streams", "Print a repository as a fast-import stream", "repo", False),
        Command("web", "web", "Put the viewer into a repository, or renew it", HOST),
        Command("serve", "web", "Show a repository's web page on this machine", "", False),
        Command("completion", "completion", "Print the completion script for a shell", "bash", False),
    ),
    "Upkeep": (
        Command("verify", "verify", "Check every file, and rebuild every revision", URL),
        Command("repair", "verify", "Mend a repository, from another if need be", f"{HOST} --from backup"),
        Command("doctor", "doctor", "Try a host, and say what works there", HOST),
        Command("update-listing", "upkeep", "Rebuild the listings that web readers use", HOST),
        Command("clean-repo", "upkeep", "Remove what interrupted commits left behind", HOST),
        Command("move-branch", "branches", "Rename a branch", f"{HOST},trunk main"),
        Command("delete-branch", "branches", "Delete a branch or tag", f"{HOST},old"),
        Command("delete-revision", "branches", "Delete a revision that has no children", f"{HOST}@15"),
    ),
}
# fmt: on

COMMANDS = {command.name: command for group in GROUPS.values() for command in group}
