"""Which filesystem serves which URL. Each is imported when first needed."""

import importlib
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from arxfmt.errors import UsageError
from arxfmt.observer import Observer
from arxfmt.storage import urls
from arxfmt.storage.credentials import Credentials
from arxfmt.storage.host import Host

if TYPE_CHECKING:
    from fsspec import AbstractFileSystem

_OWN = {
    scheme: implementation
    for schemes, implementation in (
        (("http", "https"), "http.HttpHost"),
        (("dav", "davs"), "dav.DavFileSystem"),
        (("sftp", "ssh"), "sftp.SftpFileSystem"),
        (("ftp", "ftpes", "ftps"), "ftp.FtpFileSystem"),
    )
    for scheme in schemes
}
_OWN_OPTIONS = {"timeout", "ca_file"}


def open_host(
    location: "str | AbstractFileSystem",
    observer: Observer,
    root: str,
    options: Mapping[str, Any],
    trusted: bool,
) -> Host:
    if not isinstance(location, str) or urls.scheme_of(location) not in _OWN:
        from arxfmt.storage.foreign import ForeignFileSystem

        if isinstance(location, str):
            return ForeignFileSystem.from_url(location, options)
        return ForeignFileSystem.from_filesystem(location, root)

    address = urls.parse(location)
    if unknown := options.keys() - _OWN_OPTIONS:
        raise UsageError(f"{address.scheme}:// has no option {min(unknown)}", "It takes timeout and ca_file.")
    module, _, name = _OWN[address.scheme].partition(".")
    kind: Callable[..., Host] = getattr(importlib.import_module(f"arxfmt.storage.{module}"), name)
    return kind(urls.normalize(location), address, Credentials(address, observer, trusted), **options)
