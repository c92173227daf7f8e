"""Making a new, empty repository."""

from contextlib import suppress

from ..errors import ActionNeededError, DamagedError, NoRepositoryError, StorageError
from ..format import limits, names
from ..format.readme import NO_KEYS, Settings
from ..format.records import has_title
from .hints import mend_hints
from .replica import Replica
from .workspace import Workspace
from .writer import check_writable


class RepositoryExistsError(ActionNeededError):
    """There is a repository at the location already."""


def is_repository(replica: Replica) -> bool:
    """False only if the location answered, and holds none."""
    try:
        replica.require()
    except NoRepositoryError:
        return False
    return True


def create_repository(
    replica: Replica, settings: Settings | None = None, *, web: bool = True, keys: bytes = NO_KEYS
) -> None:
    """README is the commit point. It follows `keys`, so that a signed repository is never seen unsigned."""
    check_writable(replica)
    replica.expect("")
    if is_repository(replica):
        raise RepositoryExistsError(
            f"{replica.url} is a repository already", "Use it, or choose another place."
        )
    _check_is_empty(replica)
    replica.trust.check_creation(keys)
    replica.settings = settings = settings or Settings()
    try:
        replica.storage.make_directory("")
        workspace = Workspace(replica, "")
        workspace.open()
        _write_keys(replica, workspace, keys)
        workspace.add_file(names.README, settings.encode())
    finally:
        # Of two people who make it at once, one decides its settings.
        del replica.settings
        replica.refresh()
    if not replica.settings.write_once:
        mend_hints(replica, workspace, "")
        try:
            if web:
                install_viewer(replica, workspace)
        except StorageError as error:
            replica.observer.warn(f"the web page was left out ({error.message}); 'arx web' adds it later")
    workspace.close()
    replica.refresh()


def ensure_repository(replica: Replica, *, web: bool = True) -> bool:
    """Make one with the usual settings if there is none, and return whether it did."""
    if is_repository(replica):
        return False
    replica.refresh()
    with suppress(RepositoryExistsError):
        create_repository(replica, web=web)
        return True
    return False


def install_viewer(replica: Replica, workspace: Workspace) -> None:
    from ..web import PAGE, PAGE_BESIDE_LISTING, viewer_files

    files = viewer_files()
    if not workspace.in_place and not replica.storage.takes_index_page(workspace.entry.path):
        files[PAGE_BESIDE_LISTING] = files.pop(PAGE)
        replica.observer.note(
            f"the web page is {PAGE_BESIDE_LISTING}: with an {PAGE}, this host would not list"
            f" {replica.url} ('arx doctor' has the cure)"
        )
    for directory in sorted({path.rpartition("/")[0] for path in files} - {""}):
        replica.storage.make_directory(directory)
    # The page comes after all that it loads.
    workspace.replace_files(
        [[(path, data) for path, data in files.items() if ("/" in path) == inner] for inner in (True, False)]
    )


def _check_is_empty(replica: Replica) -> None:
    """What an interrupted try at making it left behind does not count."""
    present = {item.name for item in replica.fetcher.items("")} - {names.PENDING}
    if names.README in present:
        replica.refresh()
        if is_repository(replica):
            raise RepositoryExistsError(f"{replica.url} is a repository already", "Use it.")
    with suppress(DamagedError):
        if names.KEYS in present and has_title(
            replica.fetcher.file(names.KEYS, limits.KEYS_BYTES) or b"", "keys"
        ):
            present.remove(names.KEYS)
    if present:
        raise ActionNeededError(
            f"{replica.url} is not a repository, and holds other things ({', '.join(sorted(present)[:3])})",
            "Choose an empty or new directory.",
        )


def _write_keys(replica: Replica, workspace: Workspace, keys: bytes) -> None:
    workspace.add_file(names.KEYS, keys)
    if replica.storage.read(names.KEYS, limits.KEYS_BYTES, fresh=True) != keys:
        workspace.close()
        raise ActionNeededError(
            f"someone else began a repository with other keys at {replica.url}",
            "Use that one, or choose an empty directory.",
        )
