"""Running the commands of a fast-import stream, to the commits and refs that git would make of it."""

from collections.abc import Callable

from ..errors import UsageError
from ..format.directory import DIRECTORY, EMPTY_DIRECTORY, LINK
from ..format.link import GitLink
from ..format.records import to_bytes, to_text
from ..format.tree import Tree
from ..format.tree_editor import TreeEditor
from .git_objects import COMMIT, GIT_ID, TAG, CannotKeepError, Commit, object_id
from .git_trees import kind_of_mode
from .incoming import Incoming
from .ref_names import HEADS, TAGS, is_ref_name
from .refs import Tip
from .stream_reader import DATE_FORMATS, StreamError, StreamReader, shown, split_path
from .update import Update

_NO_COMMIT = b"0" * 40
_SHORT_MODES = {b"644": b"100644", b"755": b"100755"}
# The last three are Breezy's own.
_PLAIN_FEATURES = (b"notes", b"alias", b"commit-properties", b"empty-directories", b"multiple-authors")
_SIGNATURE_HEADERS = {b"sha1": b"gpgsig", b"sha256": b"gpgsig-sha256"}


class StreamParser:
    """`marks` are those of commits. `updates` has the last state that the stream gave each ref."""

    def __init__(self, reader: StreamReader, incoming: Incoming, tips: dict[str, Tip]) -> None:
        self.marks: dict[int, str] = {}
        self.updates: dict[str, Update] = {}
        self.commits = 0
        self._reader, self._incoming, self._tips = reader, incoming, tips
        self._trees, self._store = incoming.bridge.trees, incoming.bridge.store
        self._observer = incoming.bridge.replica.observer
        self._blob_marks: dict[int, str] = {}
        self._tag_marks: dict[int, Update] = {}
        self._branches: dict[str, str | None] = {}
        self._annotated: dict[str, Update] = {}
        self._plain: dict[str, str] = {}
        self._needs_done = False

    def run(self, advance: Callable[[int], None]) -> None:
        self._advance = advance
        try:
            self._run_commands()
        except (UsageError, CannotKeepError) as error:
            raise self._at_line(error.message) from None
        except RecursionError:  # copies can nest directories past any one path's length
            raise self._at_line("the tree is nested too deeply") from None
        # As in git, a tag object outlasts the commits and resets that named its ref.
        self.updates.update(self._annotated)

    def _at_line(self, problem: str) -> StreamError:
        return StreamError(
            f"line {self._reader.line_number} of the stream: {problem}",
            "Nothing was imported. Mend the stream, or the program that wrote it, and try again.",
        )

    def _run_commands(self) -> None:
        commands: dict[bytes, Callable[[bytes], object]] = {
            b"blob": self._blob,
            b"commit": self._commit,
            b"reset": self._reset,
            b"tag": self._tag,
            b"alias": self._alias,
            b"feature": self._feature,
            b"progress": lambda text: self._observer.note(to_text(text)),
        }
        while (line := self._reader.take()) not in (None, b"done"):
            word, _, rest = (line or b"").partition(b" ")
            if word in commands:
                commands[word](rest)
            elif word in (b"cat-blob", b"ls", b"get-mark"):
                raise StreamError(f"arx gives no answers, so it does not take {shown(word)}")
            elif line not in (b"", b"checkpoint") and word != b"option":
                raise StreamError(f"{shown(line or b'')} is not a command")
        if line is None and self._needs_done:
            raise StreamError("the stream ends without the 'done' that it promised")

    def _feature(self, text: bytes) -> None:
        name, _, value = text.partition(b"=")
        if name == b"date-format" and to_text(value) in DATE_FORMATS:
            self._reader.date_format = to_text(value)
        elif text == b"done":
            self._needs_done = True
        elif text == b"force":
            self._observer.warn("the stream asks for force, which only --force gives")
        elif text not in _PLAIN_FEATURES:
            raise StreamError(f"arx does not have the feature {shown(text)}")

    def _blob(self, _: bytes) -> None:
        mark = self._new_mark()
        self._reader.optional(b"original-oid")
        self._blob_marks[mark] = self._trees.add_blob(self._reader.data())

    def _alias(self, _: bytes) -> None:
        mark = self._new_mark()
        self.marks[mark] = self._resolve(self._reader.required(b"to"))

    def _reset(self, name: bytes) -> None:
        ref, start = self._ref(name), self._reader.optional(b"from")
        self._branches[ref] = self._resolve(start) if start and start != _NO_COMMIT else None
        if start:
            self.updates[ref] = Update(ref, self._branches[ref])
        else:
            self.updates.pop(ref, None)
        if start == _NO_COMMIT:
            self._annotated.pop(ref, None)

    def _tag(self, name: bytes) -> None:
        reader, ref = self._reader, self._ref(to_bytes(TAGS) + name)
        mark, start = self._new_mark(), reader.required(b"from")
        inner = self._tag_marks.get(_mark_number(start)) if start.startswith(b":") else None
        inner = inner or Update(ref, self._resolve(start))
        reader.optional(b"original-oid")
        tagger = reader.optional(b"tagger")
        lines = [b"object " + to_bytes(inner.target or ""), b"type " + (TAG if inner.tags else COMMIT)]
        lines += [b"tag " + name, *([b"tagger " + reader.identity(tagger)] if tagger else [])]
        tag = b"\n".join(lines) + b"\n\n" + reader.text()
        self._annotated[ref] = self._tag_marks[mark] = Update(ref, inner.commit, (tag, *inner.tags))

    def _commit(self, name: bytes) -> None:
        reader, ref = self._reader, self._ref(name)
        first_line, mark = reader.line_number, self._new_mark()
        reader.optional(b"original-oid")
        rest = self._headers() + b"\n" + reader.text()
        start = reader.optional(b"from")
        base = (
            self._branches.get(ref)
            if start is None
            else None
            if start == _NO_COMMIT
            else self._resolve(start)
        )
        parents = [base] if base else []
        while (other := reader.optional(b"merge")) is not None:
            parents.append(self._resolve(other))
        self._skip_properties()
        plain = self._change_files(self._plain_of(base) if base else EMPTY_DIRECTORY)
        commit = Commit(self._trees.tree_id(plain), tuple(parents), rest)
        commit_id = object_id(COMMIT, commit.encode())
        reader.line_number = first_line
        self._incoming.add(commit_id, commit, lambda: (plain, ()))
        self._plain[commit_id] = plain
        self._branches[ref] = self.marks[mark] = commit_id
        self.updates[ref] = Update(ref, commit_id)
        self.commits += 1
        self._advance(1)

    def _headers(self) -> bytes:
        reader, authors = self._reader, []
        while (author := reader.optional(b"author")) is not None:
            authors.append(reader.identity(author))
        committer = reader.identity(reader.required(b"committer"))
        if len(authors) > 1:
            self._observer.warn("of a commit's several authors, only the first is imported")
        signatures = []
        while (kind := reader.optional(b"gpgsig")) is not None:
            if (header := _SIGNATURE_HEADERS.get(kind.partition(b" ")[0])) is None:
                raise StreamError(f"{shown(kind)} is not a kind of signature")
            signatures.append(header + b" " + reader.text().removesuffix(b"\n").replace(b"\n", b"\n "))
        encoding = reader.optional(b"encoding")
        headers = [b"author " + (authors[0] if authors else committer), b"committer " + committer]
        return b"\n".join([*headers, *([b"encoding " + encoding] if encoding else []), *signatures, b""])

    def _skip_properties(self) -> None:
        while (text := self._reader.optional(b"property")) is not None:
            self._observer.warn("the properties of commits are not imported")
            _, size, value = (*text.split(b" ", 2), b"", b"")[:3]
            if size and not (size.isdigit() and len(size) < 10 and int(size) >= len(value)):
                raise StreamError(f"{shown(size)} is not the size of this property")
            # The value's line breaks carry it on past this line.
            for _ in self._reader.exactly(int(size or 0) - len(value)):
                pass

    def _change_files(self, plain: str) -> str:
        editor, may_have_emptied = TreeEditor(Tree(self._store, plain)), False
        while (line := self._reader.peek()) and (
            line[:2] in (b"M ", b"D ", b"C ", b"R ", b"N ") or line == b"deleteall"
        ):
            self._reader.take()
            action, text = line[:1], line[2:]
            may_have_emptied |= action != b"M" or text.startswith((b"04", b"4"))
            if action == b"M":
                self._modify(editor, text)
            elif action == b"N":
                source, _, commit = text.partition(b" ")
                self._modify(editor, b"100644 %s %s" % (source, self._resolve(commit).encode()))
            elif action in b"CR":
                self._copy(editor, text, is_move=action == b"R")
            elif line == b"deleteall" or not (path := split_path(text)[0]):
                editor = TreeEditor(Tree(self._store))
            else:
                editor.remove(path)
        changed = editor.finish().hash
        return self._trees.plain(changed) if may_have_emptied else changed

    def _modify(self, editor: TreeEditor, text: bytes) -> None:
        mode, source, quoted = (*text.split(b" ", 2), b"", b"")[:3]
        kind = kind_of_mode(_SHORT_MODES.get(mode, mode))
        if kind is None:
            raise StreamError(f"{shown(mode)} is not a file mode")
        path = split_path(quoted)[0]
        if kind == DIRECTORY and source == b"-":  # Breezy names each new directory
            editor.set(path, DIRECTORY)
        elif kind == DIRECTORY:
            digest = self._known(self._trees.tree_hashes[to_text(source)], source)
            editor.remove(path)
            editor.set(path, kind, digest)
        elif kind == LINK:
            commit = to_text(source) if GIT_ID.fullmatch(to_text(source)) else self._resolve(source)
            editor.set(path, kind, self._store.add(GitLink(commit).encode()))
        elif source == b"inline":
            editor.set(path, kind, EMPTY_DIRECTORY)  # so that a bad path is blamed on its own line
            editor.set(path, kind, self._trees.add_blob(self._reader.data()))
        elif source.startswith(b":"):
            editor.set(path, kind, self._known(self._blob_marks.get(_mark_number(source)), source))
        else:
            editor.set(path, kind, self._known(self._trees.blob_hashes[to_text(source)], source))

    def _copy(self, editor: TreeEditor, text: bytes, *, is_move: bool) -> None:
        source, rest = split_path(text, is_last=False)
        destination, node = split_path(rest)[0], editor.finish().get(source)
        if node is None:
            raise StreamError(f"the path {shown(source)} is not in the branch")
        if is_move:
            editor.remove(source)
        editor.remove(destination)
        editor.set(destination, node.kind, node.hash)

    def _known(self, digest: str | None, name: bytes) -> str:
        if not digest:
            raise StreamError(f"the stream has given no such content as {shown(name)}")
        return digest

    def _plain_of(self, commit_id: str) -> str:
        if commit_id not in self._plain:
            self._plain[commit_id] = self._trees.plain(self._incoming.plain(commit_id))
            self._trees.tree_id(self._plain[commit_id])  # so that its blobs can be named by their ids
        return self._plain[commit_id]

    def _ref(self, name: bytes) -> str:
        text = to_text(name)
        ref = text if text.startswith("refs/") else HEADS + ("main" if text == "HEAD" else text)
        if not is_ref_name(ref):
            raise StreamError(f"{shown(name)} is not a name that git allows for a ref")
        return ref

    def _new_mark(self) -> int:
        """0 if there is none, which no command can name."""
        text = self._reader.optional(b"mark")
        mark = 0 if text is None else _mark_number(text)
        for marks in (self.marks, self._blob_marks, self._tag_marks):
            marks.pop(mark, None)
        return mark

    def _resolve(self, name: bytes) -> str:
        """The commit that a mark, a ref or an id names."""
        if name.startswith(b":"):
            commit = self.marks.get(_mark_number(name))
        elif GIT_ID.fullmatch(to_text(name)):
            commit = to_text(name)
        else:
            ref = self._ref(name.removesuffix(b"^0"))
            commit = None if name.endswith(b"^0") and ref in self._tips else self._branches.get(ref)
            commit = commit or (self._tips[ref].commit if ref in self._tips else None)
        if commit is None or not self._incoming.locate(commit):
            raise StreamError(f"{shown(name)} names no commit of the stream or the repository")
        return commit


def _mark_number(text: bytes) -> int:
    if not (text.startswith(b":") and text[1:].isdigit() and len(text) < 22 and int(text[1:])):
        raise StreamError(f"{shown(text)} is not a mark")
    return int(text[1:])
