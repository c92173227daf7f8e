"""What a project tree remembers of its links, in `_arx/links`. spec/collections.md fixes its bytes."""

from typing import NamedTuple

from ..errors import DamagedError, UnsupportedFormatError
from ..format.link import GitLink, ProjectLink, decode_link
from ..format.records import decode_record, encode_record, parsing, quote, to_bytes, to_text, unquote
from ..worktree.disk import write_whole
from ..worktree.project import ProjectTree

_FILE, _TITLE, _FORMAT = "links", "linked projects", "1"


class Laid(NamedTuple):
    """A link as it was last laid out, and the URL that it led to."""

    link: ProjectLink
    url: str


class Ledger:
    """Paths start at the tree's top. If the file is lost, the links are looked at anew."""

    def __init__(self, project: ProjectTree) -> None:
        self._path = project.control / _FILE
        self.laid: dict[bytes, Laid] = {}
        self.allowed: set[str] = set()
        try:
            self._decode(self._path.read_bytes())
        except UnsupportedFormatError:
            raise
        except (FileNotFoundError, DamagedError):
            self.laid, self.allowed = {}, set()
        self._saved = self._encode()

    def save(self) -> None:
        if (data := self._encode()) != self._saved:
            write_whole(self._path, [data])
            self._saved = data

    def _encode(self) -> bytes:
        fields = [("format", _FORMAT), *(("allow", quote(to_bytes(url))) for url in sorted(self.allowed))]
        for path, (link, url) in sorted(self.laid.items()):
            fields.append(("laid", " ".join(map(quote, (path, link.encode(), to_bytes(url))))))
        return encode_record(_TITLE, fields)

    def _decode(self, data: bytes) -> None:
        record = decode_record(data, _TITLE)
        with parsing(_TITLE):
            if record.one("format") != _FORMAT:
                raise UnsupportedFormatError(f"a newer arx wrote {self._path}", "Install a newer arx.")
            self.allowed = {to_text(unquote(url)) for url in record.all("allow")}
            for value in record.all("laid"):
                path, content, url = map(unquote, value.split(" "))
                if not isinstance(link := decode_link(content), GitLink):
                    self.laid[path] = Laid(link, to_text(url))
