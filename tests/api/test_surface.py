"""The public names and signatures are a promise: this file may only gain lines."""

import ast
import dataclasses
import inspect
import subprocess
import sys
from pathlib import Path

import pytest

import arxfmt
from arxfmt.filesystem import ArxFileSystem

ERRORS = {
    "ArxError": "Exception",
    **dict.fromkeys(["ActionNeededError", "UsageError", "StorageError", "DamagedError"], "ArxError"),
    **dict.fromkeys(["OutOfDateError", "ConflictError", "NotFoundError"], "ActionNeededError"),
    **dict.fromkeys(["UnreachableError", "AuthenticationError", "NoRepositoryError"], "StorageError"),
    **dict.fromkeys(["DiskFullError", "ReadOnlyError"], "StorageError"),
    **dict.fromkeys(["UnsupportedFormatError", "UntrustedError"], "DamagedError"),
}
VALUES = {
    "Revision": "id number parents author date message branch signer",
    "Entry": "path kind size sha256",
    "Problem": "path message",
}
OPENING = "filesystem=None, storage_options=None, observer=None"
CHOOSING = "revision=None, branch=None"
METHODS = {
    "Repository": {
        "__init__": f"location, *, {OPENING}",
        "create": f"location, *, exist_ok=False, keys=(), web=True, dots=True, write_once=False, {OPENING}",
        "url": None,
        "branches": "",
        "tags": "",
        "heads": "*, branch=None",
        "log": "revisions=None, *, branch=None, limit=None",
        "resolve": "revision=None, *, branch=None",
        "entry": f"path, *, {CHOOSING}",
        "entries": f"path='', *, {CHOOSING}, recursive=True",
        "read": f"path, *, {CHOOSING}",
        "open": f"path, *, {CHOOSING}",
        "export": f"destination, *, {CHOOSING}, links=True, allow_links=()",
        "publish": "directory, *, message, branch=None, author=None",
        "commit": "changes, *, message, branch=None, author=None, parent=None",
        "tag": f"name, *, {CHOOSING}, author=None, force=False",
        "verify": "",
        "mirror": "destination, *, branches=None, hard_links=True",
        "close": "",
    },
    "Observer": {
        "note": "message",
        "warn": "message",
        "request": "verb, url",
        "progress": "label, total, unit",
        "ask_secret": "prompt",
        "confirm": "question",
    },
}


def parameters(function):
    if isinstance(function, property):
        return None
    found = inspect.signature(function).parameters.values()
    bare = [one.replace(annotation=one.empty) for one in found if one.name != "self"]
    return str(inspect.Signature(bare))[1:-1]


def test_names():
    assert sorted(arxfmt.__all__) == sorted([*ERRORS, *VALUES, *METHODS])
    assert set(arxfmt.__all__) <= set(dir(arxfmt))
    with pytest.raises(AttributeError):
        arxfmt.Replica  # noqa: B018


def test_errors():
    assert {name: getattr(arxfmt, name).__base__.__name__ for name in ERRORS} == ERRORS
    error = arxfmt.UsageError("cause", "next step")
    assert (error.message, error.hint, str(error)) == ("cause", "next step", "cause")


@pytest.mark.parametrize("name", VALUES)
def test_values_are_frozen(name):
    kind, fields = getattr(arxfmt, name), VALUES[name].split()
    assert [field.name for field in dataclasses.fields(kind)] == fields
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(kind(**dict.fromkeys(fields)), fields[0], "other")


@pytest.mark.parametrize("name", METHODS)
def test_signatures(name):
    kind = getattr(arxfmt, name)
    public = [member for member in vars(kind) if member == "__init__" or not member.startswith("_")]
    assert {member: parameters(getattr(kind, member)) for member in public} == METHODS[name]


def test_options_of_the_fsspec_protocol():
    assert parameters(ArxFileSystem.__init__) == (
        "*, repository=None, branch=None, revision=None, storage_options=None, observer=None,"
        " **fsspec_options"
    )


def test_type_checkers_see_every_name():
    module = ast.parse(Path(arxfmt.__file__).read_text())
    [block] = [node for node in module.body if isinstance(node, ast.If)]
    assert sorted(alias.name for line in block.body for alias in line.names) == sorted(arxfmt.__all__)


def test_importing_loads_nothing_else():
    code = "import sys; before = set(sys.modules); import arxfmt; print(*set(sys.modules) - before)"
    assert subprocess.check_output([sys.executable, "-c", code]).split() == [b"arxfmt"]
