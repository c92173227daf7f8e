"""What the viewer needs of a repository: its own files, and hints that are right."""

from ..errors import ActionNeededError, ArxError, LimitError, ReadOnlyError
from ..web import PAGE, is_viewer_page
from .create import install_viewer
from .hints import mend_hints
from .replica import Replica
from .workspace import Workspace
from .writer import check_writable

_PAGE_BYTES = 1 << 20


def renew_viewer(replica: Replica, *, force: bool = False) -> None:
    """Install this version's viewer. Only with `force` does it replace a page that someone else made."""
    check_writable(replica)
    replica.require()
    if replica.settings.write_once:
        raise ReadOnlyError(
            f"{replica.url} is write-once, so it has none of the listings that the viewer reads",
            "Look at it with 'arx serve', or mirror it to an ordinary repository.",
        )
    if not force and _has_other_page(replica):
        raise ActionNeededError(
            f"{replica.url_of(PAGE)} is not the viewer", "Move that page away, or replace it with --force."
        )
    workspace = Workspace(replica, "")
    workspace.open()
    mend_hints(replica, workspace, "", thorough=True, below=True)
    install_viewer(replica, workspace)
    workspace.close()
    replica.refresh()


def mended_hints(replica: Replica) -> dict[str, bytes]:
    """The hints that are missing or out of date, as they should be. Nothing is written."""
    if not replica.storage.can_list:
        return {}
    collector = _Collector(replica, "")
    collector.files = {}
    try:
        mend_hints(replica, collector, "", thorough=True, below=True)
    except ArxError as error:
        replica.observer.warn(f"{error.message}; showing the listings as they are stored")
    return collector.files


class _Collector(Workspace):
    """Keeps what a writer would replace."""

    files: dict[str, bytes]

    def replace_files(self, waves: list[list[tuple[str, bytes]]]) -> None:
        self.files = dict(file for wave in waves for file in wave)

    def exchange_notes(self, *, leave_notes: bool) -> bool:
        return False


def _has_other_page(replica: Replica) -> bool:
    try:
        page = replica.optional_file(PAGE, _PAGE_BYTES, fresh=True)
    except LimitError:
        return True
    return bool(page) and not is_viewer_page(page or b"")
