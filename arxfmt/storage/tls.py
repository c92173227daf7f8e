"""Certificate checks, the same for HTTPS and FTPS."""

import os
import ssl

from arxfmt.errors import StorageError, UntrustedError, UsageError
from arxfmt.storage import failures

_CA_VARIABLES = ("ARX_CA_FILE", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE")


def verifying_context(ca_file: str | None = None) -> ssl.SSLContext:
    """Trust the system's authorities, and those that the user names."""
    context = ssl.create_default_context()
    if not context.cert_store_stats()["x509_ca"]:  # Python from python.org finds none on macOS
        from requests.utils import DEFAULT_CA_BUNDLE_PATH

        context.load_verify_locations(DEFAULT_CA_BUNDLE_PATH)
    path = ca_file or next(filter(None, map(os.environ.get, _CA_VARIABLES)), None)
    if path:
        try:
            _load_authorities(context, os.path.expanduser(path))
        except (OSError, ValueError) as error:
            raise UsageError(
                f"cannot read certificates from {path} ({error})", "Name a PEM file in ARX_CA_FILE."
            ) from error
    return context


def connection_failure(error: BaseException, where: str) -> StorageError | UntrustedError:
    """Explain a network error by its root cause, which libraries wrap many times."""
    while (cause := error.__cause__ or error.__context__) and not getattr(error, "errno", None):
        error = cause
    if isinstance(error, ssl.SSLCertVerificationError):
        return UntrustedError(
            f"the certificate of {where} is not trusted ({error.verify_message})",
            "If the host uses its own certificate or a private authority, name that PEM file in ARX_CA_FILE.",
        )
    if isinstance(error, ssl.SSLError) and getattr(error, "reason", "") == "WRONG_VERSION_NUMBER":
        return StorageError(f"{where} does not speak TLS on this port", "Check the scheme and the port.")
    return failures.unreachable(where, getattr(error, "strerror", None) or str(error) or "connection closed")


def _load_authorities(context: ssl.SSLContext, path: str) -> None:
    if os.path.isdir(path):
        return context.load_verify_locations(capath=path)
    with open(path, "rb") as file:
        data = file.read()
    pem = data.replace(b"\0", b"").decode("ascii", "ignore")  # drops a BOM, and undoes UTF-16
    context.load_verify_locations(cadata=pem if "-----BEGIN" in pem else data)
