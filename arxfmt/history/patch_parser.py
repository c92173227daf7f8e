"""Reading git-style and plain unified diffs, with any mail or prose around them."""

import codecs
import re
from dataclasses import dataclass, field
from typing import NamedTuple

from ..errors import UsageError
from ..format.directory import FILE, LINK
from ..usertext import decode_user_text
from .lines import split_lines
from .quoting import QUOTED, unquote_path
from .unified import BINARY_LENGTHS, MODES, NO_FILE

_HUNK = re.compile(rb"@@ -(\d{1,10})(?:,(\d{1,10}))? \+(\d{1,10})(?:,(\d{1,10}))? @@")
_BINARY = re.compile(rb"(literal|delta) (\d{1,18})")
_MAIL = re.compile(rb"From [0-9a-f]{40,64} ")
_EPOCH = re.compile(rb"\t(1970-01-01|1969-12-31) \d\d:\d\d:00(\.0+)? [+-]\d{4}$")
_HEADER = re.compile(
    rb"(old mode|new mode|deleted file mode|new file mode|rename from|rename to|copy from|copy to"
    rb"|similarity index|dissimilarity index|index) (.*)"
)
_KINDS = {mode: kind for kind, mode in MODES.items()} | {b"100664": FILE}
# How an `index` line names no file, and an empty one by SHA-1 and by SHA-256.
_NO_CONTENT = {b"", b"0000000", b"e69de29", b"473a0f4"}


class TextHunk(NamedTuple):
    """The starts count from 0. `lines` are pairs of a sign (space, minus or plus) and a line."""

    old_start: int
    new_start: int
    lines: list[tuple[bytes, bytes]]


class BinaryHunk(NamedTuple):
    is_delta: bool
    size: int
    deflated: bytes


@dataclass
class FilePatch:
    """An added file has no `old_path`, and a removed one no `new_path`. A kind may be empty."""

    old_path: bytes | None
    new_path: bytes | None
    old_kind: str = ""
    new_kind: str = ""
    is_copy: bool = False
    is_plain: bool = False  # its two names may be those of a file and its backup
    is_binary: bool = False
    starts_mail: bool = False
    blob_ids: tuple[bytes, bytes] = (b"", b"")
    hunks: list[TextHunk] = field(default_factory=list)
    binary_hunks: list[BinaryHunk] = field(default_factory=list)  # forward, then perhaps backward


def parse_patch(data: bytes, source: str, strip: int = 1) -> list[FilePatch]:
    """`strip` leading directories are taken off each name. `source` names the file in errors."""
    patches = _Parser(split_lines(_as_written(data, source)), source, strip).parse()
    if not patches:
        raise UsageError(
            f"{source} holds no patch", "Give the output of 'arx get-patch', or any unified diff."
        )
    return patches


def _as_written(data: bytes, source: str) -> bytes:
    """Undo what a shell or an editor did on saving it: UTF-16, a byte-order mark, CRLF on every line."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or b"\0" in data[:4]:
        return decode_user_text(data, source).encode()
    data = data.removeprefix(codecs.BOM_UTF8)
    return data.replace(b"\r\n", b"\n") if data.count(b"\n") == data.count(b"\r\n") else data


class _Parser:
    def __init__(self, lines: list[bytes], source: str, strip: int) -> None:
        self._lines = lines
        self._source = source
        self._strip = strip
        self._at = 0

    def parse(self) -> list[FilePatch]:
        patches: list[FilePatch] = []
        starts_mail = False
        while self._at < len(self._lines):
            line = self._peek()
            if line.startswith(b"diff --git "):
                patch = self._git_patch()
            elif self._at_names() and _HUNK.match(self._peek(2)):
                patch = self._plain_patch()
            elif patches and not starts_mail and _HUNK.match(line):
                raise self._malformed("this hunk does not follow a header or another hunk")
            elif line.startswith((b"diff --cc ", b"diff --combined ")):
                raise self._malformed("a combined diff of a merge cannot be applied")
            elif line.startswith(b"Binary files ") and line.endswith(b" differ"):
                raise self._malformed("it says that binary files differ, and does not hold their content")
            else:
                starts_mail |= bool(_MAIL.match(line))
                self._at += 1
                continue
            patch.starts_mail, starts_mail = starts_mail, False
            patches.append(patch)
        return patches

    def _peek(self, ahead: int = 0) -> bytes:
        at = self._at + ahead
        return self._lines[at].rstrip(b"\r\n") if at < len(self._lines) else b""

    def _take(self) -> bytes:
        self._at += 1
        return self._peek(-1)

    def _malformed(self, problem: str) -> UsageError:
        line = min(self._at + 1, len(self._lines))
        return UsageError(
            f"{self._source}, line {line}: {problem}", "Get the patch again, whole and unchanged."
        )

    def _at_names(self) -> bool:
        return self._peek().startswith(b"--- ") and self._peek(1).startswith(b"+++ ")

    def _stripped(self, name: bytes) -> bytes:
        """A bare name has no directory to lose. An absolute one stays so, and is refused later."""
        return name if name.startswith(b"/") else name.split(b"/", self._strip)[-1].removeprefix(b"./")

    def _name(self) -> bytes | None:
        text = self._take()[4:]
        quoted = re.match(QUOTED, text)
        name = unquote_path(quoted[0]) if quoted else text.partition(b"\t")[0]
        return None if name == NO_FILE or _EPOCH.search(text) else self._stripped(name)

    def _plain_patch(self) -> FilePatch:
        patch = FilePatch(self._name(), self._name(), is_plain=True)
        return self._with_hunks(patch)

    def _git_patch(self) -> FilePatch:
        name = self._common_name(self._take().removeprefix(b"diff --git "))
        headers = {}
        while found := _HEADER.fullmatch(self._peek()):
            headers[found[1].decode()] = found[2]
            self._at += 1
        ids, _, mode = headers.get("index", b"").partition(b" ")
        old_id, _, new_id = ids.partition(b"..")
        patch = FilePatch(name, name, is_copy="copy from" in headers, blob_ids=(old_id, new_id))
        patch.old_kind = self._kind(headers.get("old mode") or headers.get("deleted file mode") or mode)
        patch.new_kind = self._kind(headers.get("new mode") or headers.get("new file mode") or mode)
        for verb in ("rename", "copy"):
            if f"{verb} from" in headers and f"{verb} to" in headers:
                names = (unquote_path(headers[f"{verb} {end}"]) for end in ("from", "to"))
                patch.old_path, patch.new_path = (
                    name.split(b"/", max(self._strip - 1, 0))[-1] for name in names
                )
        if self._at_names():
            named = self._name(), self._name()
            patch.old_path, patch.new_path = (
                named[0] and (patch.old_path or named[0]),
                named[1] and (patch.new_path or named[1]),
            )
            if not _HUNK.match(self._peek()):
                raise self._malformed("a hunk should start here")
        patch.old_path = None if "new file mode" in headers else patch.old_path
        patch.new_path = None if "deleted file mode" in headers else patch.new_path
        if self._peek() == b"GIT binary patch" or self._peek().startswith(b"Binary files "):
            patch.is_binary = True
            self._at += 1
            while found := _BINARY.fullmatch(self._peek()):
                self._at += 1
                patch.binary_hunks.append(BinaryHunk(found[1] == b"delta", int(found[2]), self._base85()))
        return self._with_hunks(patch)

    def _common_name(self, text: bytes) -> bytes | None:
        """The name on a `diff --git` line, if it is the same on both sides. It may hold spaces."""
        if quoted := re.fullmatch(b"(%s) (%s)" % (QUOTED, QUOTED), text):
            splits = [(unquote_path(quoted[1]), unquote_path(quoted[2]))]
        else:
            middle = len(text) // 2
            spaces = [at for at in range(max(middle - 64, 0), middle + 64) if text[at : at + 1] == b" "]
            splits = [(text[:at], text[at + 1 :]) for at in spaces]
        names = ((self._stripped(old), self._stripped(new)) for old, new in splits)
        return next((old for old, new in names if old == new), None)

    def _kind(self, mode: bytes) -> str:
        if mode and mode.strip() not in _KINDS:
            raise self._malformed(f"{mode[:20].decode('ascii', 'replace')!r} is not a file mode")
        return _KINDS.get(mode.strip(), "")

    def _with_hunks(self, patch: FilePatch) -> FilePatch:
        if not (patch.old_path or patch.new_path):
            raise self._malformed("the header above names no file")
        while found := _HUNK.match(self._peek()):
            self._at += 1
            old_start, old_count, new_start, new_count = (int(number or 1) for number in found.groups())
            lines = self._hunk_lines(old_count, new_count)
            patch.hunks.append(TextHunk(old_start - bool(old_count), new_start - bool(new_count), lines))
        said_ids = {blob[:7] for blob in patch.blob_ids} - _NO_CONTENT
        if (
            said_ids
            and len(set(patch.blob_ids)) > 1
            and not (patch.hunks or patch.is_binary or patch.old_kind == LINK)
        ):
            raise self._malformed("the header above says that the content changes, and no hunk follows")
        following = self._peek()
        is_mail_signature = following.rstrip() == b"--"
        if (
            patch.hunks
            and following[:1] in (b"+", b"-")
            and not (is_mail_signature or following[:3] == b"---")
        ):
            raise self._malformed("the hunk above has more lines than its header says")
        return patch

    def _hunk_lines(self, old_count: int, new_count: int) -> list[tuple[bytes, bytes]]:
        lines: list[tuple[bytes, bytes]] = []
        while old_count or new_count:
            if self._at == len(self._lines):
                raise self._malformed("the patch ends in the middle of a hunk")
            line = self._lines[self._at].removesuffix(b"\n") + b"\n"
            # Editors and mail take the space off an empty line of context.
            sign, text = (b" ", line) if line in (b"\n", b"\r\n") else (line[:1], line[1:])
            old_count -= sign in b" -"
            new_count -= sign in b" +"
            if sign not in b" -+" or old_count < 0 or new_count < 0:
                raise self._malformed("this line does not fit the counts in its hunk's header")
            self._at += 1
            if self._peek().startswith(b"\\"):
                text = text[:-1]
                self._at += 1
            lines.append((sign, text))
        return lines

    def _base85(self) -> bytes:
        from base64 import b85decode

        data = bytearray()
        while line := self._peek():
            length = BINARY_LENGTHS.find(line[:1]) + 1
            try:
                if not length or len(line) - 1 != -(-length // 4) * 5:
                    raise ValueError
                data += b85decode(line[1:])[:length]
            except ValueError:
                raise self._malformed("this is not a line of a binary patch") from None
            self._at += 1
        self._at += 1
        return bytes(data)
