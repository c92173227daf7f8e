import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
# A package may import itself and those on later lines.
LAYERS = [
    {"cli"},
    {"api", "filesystem", "__init__"},
    {"projects"},
    {"worktree"},
    {"interop"},
    {"history"},
    {"repository"},
    {"web"},
    {"storage", "store", "config"},
    {"format"},
    {"usertext", "observer", "places"},
    {"errors"},
]
SOURCES = sorted([*ROOT.glob("arxfmt/**/*.py"), *ROOT.glob("cli/**/*.py")])


def layer_of(parts):
    if parts[0] != "arxfmt":
        return "cli"
    name = parts[1] if len(parts) > 1 else "__init__"
    return "api" if name.startswith("api") else name


def depth(layer):
    return next(position for position, names in enumerate(LAYERS) if layer in names)


def own_imports(parts, tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            module = [
                *(parts[: -node.level] if node.level else ()),
                *(node.module.split(".") if node.module else ()),
            ]
            found = [[*module, alias.name] for alias in node.names if alias.name != "__version__"]
        else:
            found = [alias.name.split(".") for alias in node.names] if isinstance(node, ast.Import) else []
        for imported in found:
            if imported[0] in ("arxfmt", "cli", "arx_cli"):
                is_module = any((ROOT / imported[0]).glob(f"{imported[1]}*")) if len(imported) > 1 else False
                yield layer_of(imported if is_module else imported[:1])


def test_imports_point_one_way():
    upward = []
    for path in SOURCES:
        parts = path.relative_to(ROOT).with_suffix("").parts
        own = layer_of(parts)
        for other in own_imports(parts, ast.parse(path.read_bytes())):
            if other != own and (depth(other) < depth(own) or depth(other) == depth(own) > 1):
                upward.append(f"{path.relative_to(ROOT)} imports {other}")
    assert upward == []


def test_the_library_never_prints_or_asks():
    noisy = [
        f"{path.relative_to(ROOT)}:{node.lineno}"
        for path in ROOT.glob("arxfmt/**/*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("print", "input", "getpass")
    ]
    assert noisy == []


def test_every_package_is_installed():
    import tomllib

    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = {".".join(path.parent.relative_to(ROOT).parts) for path in SOURCES}
    assert {name.replace("arx_cli", "cli") for name in listed} == found


@pytest.mark.parametrize(
    "absent",
    [
        ["fcntl", "grp", "pwd", "resource", "termios", "tty", "pty"],
        ["fsspec", "paramiko", "requests", "gnupg", "pysequoia", "rapidfuzz", "tqdm"],
    ],
    ids=["without POSIX", "without the slow imports"],
)
def test_every_command_loads(absent):
    script = f"""
import os, sys
sys.modules.update(dict.fromkeys({absent}))
if "fcntl" in {absent}:
    for name in "fork getuid geteuid getgid chown fchmod O_NOFOLLOW O_DIRECTORY O_NONBLOCK".split():
        delattr(os, name)
from arx_cli.dispatch import build_parser
from arx_cli.registry import COMMANDS
needing_openpgp = ("sign", "keys", "trust") if "pysequoia" in {absent} else ()
print(len([build_parser(command) for name, command in COMMANDS.items() if name not in needing_openpgp]) > 50)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "True\n", done.stderr
