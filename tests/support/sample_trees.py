"""Trees for tests of merges and patches: by hand, at random, and on the disk."""

import os

from arxfmt.format.directory import DIRECTORY, EXECUTABLE, FILE, SYMLINK
from arxfmt.format.paths import is_within
from arxfmt.format.records import to_bytes
from arxfmt.format.tree_editor import TreeEditor


def text(name, **changed):
    """Twelve lines that no other name has. `l3="x"` replaces the third."""
    return "".join(changed.get(f"l{number}", f"{name} line {number}") + "\n" for number in range(1, 13))


def moved(tree, *pairs):
    editor = TreeEditor(tree)
    for source, destination in pairs:
        editor.move(to_bytes(source), to_bytes(destination))
    return editor.finish()


def files_of(tree):
    return {
        node.path: (node.kind, tree.objects.read(node.hash)) for node in tree.walk() if node.kind != DIRECTORY
    }


def mutated(tree, random, steps, names=(b"a", b"b", b"c", b"d")):
    """Edits, additions, removals, changes of kind, and moves with and without their ids."""
    for _ in range(steps):
        nodes, editor = list(tree.walk()), TreeEditor(tree)
        node = random.choice(nodes) if nodes else None
        path = b"/".join(random.choices(names, k=random.randint(1, 3)))
        is_file = node and node.kind in (FILE, EXECUTABLE)
        is_apart = node and not is_within(path, node.path) and not is_within(node.path, path)
        action = random.choice(
            ["add", "add", "edit", "edit", "edit", "remove", "move", "move", "copy", "mode"]
        )
        if action == "edit" and is_file:
            lines = tree.objects.read(node.hash).splitlines(keepends=True)
            at = random.randint(0, len(lines))
            lines[at : at + random.randint(0, 1)] = [b"edit %d\n" % random.getrandbits(32)]
            editor.set(node.path, node.kind, tree.objects.add(b"".join(lines)))
        elif action == "mode" and is_file:
            editor.set(node.path, FILE if node.kind == EXECUTABLE else EXECUTABLE, node.hash)
        elif action == "remove" and node:
            editor.remove(node.path)
        elif action == "move" and is_apart:
            editor.move(node.path, path)
        elif action == "copy" and is_apart and is_file:
            editor.remove(node.path)
            editor.set(path, node.kind, node.hash)
        else:
            lines = text(str(random.getrandbits(32))).encode()
            others = [
                (FILE, b""),
                (FILE, lines[:-1]),
                (FILE, lines.replace(b"\n", b"\r\n")),
                (SYMLINK, b"far"),
            ]
            kind, content = random.choice([*[(FILE, lines)] * 6, *others])
            editor.set(path, kind, tree.objects.add(content))
        tree = editor.finish()
    return tree


def write_files(files, directory):
    os.makedirs(directory, exist_ok=True)
    for name, (kind, content) in files.items():
        path = directory / os.fsdecode(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        if kind == SYMLINK:
            os.symlink(content, path)
        else:
            path.write_bytes(content)
            path.chmod(0o755 if kind == EXECUTABLE else 0o644)


def read_files(directory):
    found = {}
    for path in directory.rglob("*"):
        name = os.fsencode(path.relative_to(directory))
        if name.split(b"/")[0] in (b"_arx", b".git"):
            continue
        if path.is_symlink():
            found[name] = (SYMLINK, os.fsencode(os.readlink(path)))
        elif path.is_file():
            found[name] = (EXECUTABLE if path.stat().st_mode & 0o100 else FILE, path.read_bytes())
    return found
