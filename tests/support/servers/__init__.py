"""Real servers on 127.0.0.1, each for the length of a `with`.

    with serve("openssh") as server:
        subprocess.run(["arx", "make-repo", f"{server.url}/code"], env={**os.environ, **server.env})
        assert (server.directory / "code" / "README").exists()

A missing program skips the test, or fails it where ARX_TEST_REQUIRE_ALL=1.
"""

from contextlib import contextmanager
from functools import partial

from . import ftp, rclone, ssh, web
from .process import PASSWORD, USER, Server, program, scratch

__all__ = ["PASSWORD", "STATIC", "USER", "WRITABLE", "Server", "program", "serve"]


@contextmanager
def _disk():
    with scratch() as work:
        yield Server(str(work / "data"), work / "data", 0, {}, work)


# These take `root`, a directory to serve. Apache never runs as root, so all must be able to read it.
STATIC = {
    "http.server": web.http_server,
    "nginx": web.nginx,
    "apache": web.apache,
    "lighttpd": web.lighttpd,
}
WRITABLE = {
    "disk": _disk,
    "openssh": ssh.openssh,
    "rclone-sftp": rclone.sftp,
    "pyftpdlib": ftp.pyftpdlib,
    "pyftpdlib-tls": partial(ftp.pyftpdlib, tls=True),
    "vsftpd": ftp.vsftpd,
    "vsftpd-tls": partial(ftp.vsftpd, scheme="ftpes"),
    "vsftpd-implicit-tls": partial(ftp.vsftpd, scheme="ftps"),
    "wsgidav": web.wsgidav,
    "apache-dav": partial(web.apache, dav=True),
    "nginx-dav": partial(web.nginx, dav=True),
    "nginx-davs": partial(web.nginx, dav=True, tls=True),
    "lighttpd-dav": partial(web.lighttpd, dav=True),
    "rclone-dav": rclone.dav,
    "rclone-s3": rclone.s3,
}


def serve(kind, **options):
    """Return a context manager that yields a Server."""
    return {**STATIC, **WRITABLE}[kind](**options)
