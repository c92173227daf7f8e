"""Putting working files on a disk, and reading them back."""

import os
import shutil
from pathlib import Path
from typing import NamedTuple

from support.cli import arx

DIRECTORY = ("directory",)


class Symlink(NamedTuple):
    target: str


class Executable(NamedTuple):
    text: str
    executable: bool = True


def write(root, files):
    """Each value is text, bytes, a Symlink, an Executable, DIRECTORY, or None to remove the path."""
    Path(root).mkdir(parents=True, exist_ok=True)
    for name, value in files.items():
        path = Path(root, name)
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        elif os.path.lexists(path):
            path.unlink()
        if value is None:
            continue
        path.parent.mkdir(parents=True, exist_ok=True)
        if value is DIRECTORY:
            path.mkdir()
        elif isinstance(value, Symlink):
            path.symlink_to(value.target)
        else:
            content = value.text if isinstance(value, Executable) else value
            path.write_bytes(content if isinstance(content, bytes) else os.fsencode(content))
            path.chmod(0o755 if isinstance(value, Executable) else 0o644)
    return Path(root)


def on_disk(root, prefix=""):
    """What `write` would take to make the directory, less `_arx`. Only empty directories are listed."""
    found = {}
    for path in sorted(Path(root).iterdir()):
        name = prefix + path.name
        if path.is_symlink():
            found[name] = Symlink(os.readlink(path))
        elif path.is_dir():
            if name != "_arx":
                found |= on_disk(path, name + "/") or {name: DIRECTORY}
        else:
            text = os.fsdecode(path.read_bytes())
            found[name] = Executable(text) if path.stat().st_mode & 0o100 else text
    return found


class Project:
    """A project tree, driven through the command line."""

    def __init__(self, root):
        self.root = Path(root)

    def __call__(self, *arguments, **options):
        return arx(*arguments, **{"cwd": self.root, **options})

    def __truediv__(self, name):
        return self.root / name

    def write(self, files):
        write(self.root, files)
        return self

    def commit(self, files, *flags, message="A change"):
        return self.write(files)("commit", "-A", "-m", message, "--json", *flags).json

    @property
    def files(self):
        return on_disk(self.root)

    @property
    def status(self):
        return self("status").out.splitlines()

    @property
    def revision(self):
        return self("status", "--json").json["revision"]


def get(url, directory, *flags, command="get"):
    arx(command, url, directory, *flags)
    return Project(directory)
