"""Setting s3fs up: keys from the URL, our time-out, and no retries of its own."""

from typing import Any
from urllib.parse import unquote

from aiobotocore.session import AioSession
from botocore.config import Config
from botocore.handlers import add_expect_header
from s3fs import S3FileSystem

from arxfmt.errors import UsageError
from arxfmt.storage import urls
from arxfmt.storage.host import configured_timeout


def open_bucket(url: str, options: dict[str, Any]) -> tuple[S3FileSystem, str]:
    """Return the filesystem, and the bucket and prefix in it."""
    _, login, root = urls.split_login(url)
    if not root.partition("/")[0]:
        raise UsageError("the s3:// URL names no bucket", "Write it as s3://BUCKET/PREFIX.")
    key, _, secret = (login or "").partition(":")
    if secret:
        options = {"key": unquote(key), "secret": unquote(secret), **options}
    config: dict[str, Any] = {"retries": {"total_max_attempts": 1}, "max_pool_connections": 16}
    for name in ("request_checksum_calculation", "response_checksum_validation"):
        if name in Config.OPTION_DEFAULTS:  # many S3-compatible stores choke on the newer checksums
            config[name] = "when_required"
    timeout = options.pop("timeout", None) or configured_timeout()
    if "session" not in options:
        # Waiting for "100 Continue" costs each write a round trip, and no time-out covers that wait.
        options["session"] = AioSession(profile=options.pop("profile", None))
        options["session"].unregister("before-call.s3", add_expect_header)
    filesystem = S3FileSystem(**{**options, "config_kwargs": {**config, **options.get("config_kwargs", {})}})
    filesystem.retries = 1
    filesystem.connect_timeout = filesystem.read_timeout = timeout
    return filesystem, root
