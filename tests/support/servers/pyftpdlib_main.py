"""Run pyftpdlib: `pyftpdlib_main.py PORT SETTINGS`, where the settings, in JSON, can imitate other hosts."""

import errno
import json
import logging
import os
import shutil
import sys

from pyftpdlib import handlers
from pyftpdlib.authorizers import DummyAuthorizer
from pyftpdlib.filesystems import AbstractedFS
from pyftpdlib.servers import FTPServer


class MergingFS(AbstractedFS):
    """Renames a directory onto another by merging them, as rclone's FTP server does."""

    def rename(self, source, destination):
        if os.path.isdir(destination):
            shutil.copytree(source, destination, dirs_exist_ok=True)
            shutil.rmtree(source)
        else:
            os.rename(source, destination)


class WindowsFS(AbstractedFS):
    """Never renames over a file."""

    def rename(self, source, destination):
        if os.path.exists(destination):
            raise OSError(errno.EEXIST, "File exists")
        os.rename(source, destination)


class RepeatingFS(AbstractedFS):
    """Lists each name twice, as OpenSSH on ext4 does now and then."""

    def listdir(self, path):
        return os.listdir(path) * 2


FILE_SYSTEMS = {"merging": MergingFS, "windows": WindowsFS, "repeating": RepeatingFS}


def main(port, settings):
    class Handler(handlers.TLS_FTPHandler if "tls" in settings else handlers.FTPHandler):
        authorizer = DummyAuthorizer()
        auth_failed_timeout = 0.001
        banner = settings.get("banner", "pyftpdlib ready.")
        masquerade_address = settings.get("masquerade")
        abstracted_fs = FILE_SYSTEMS.get(settings.get("file_system"), AbstractedFS)

    Handler.proto_cmds = {k: v for k, v in Handler.proto_cmds.items() if k not in settings.get("without", ())}
    rights = "elr" if settings.get("read_only") else "elradfmwMT"
    Handler.authorizer.add_user(settings["user"], settings["password"], settings["root"], rights)
    if "tls" in settings:
        Handler.certfile, Handler.keyfile = settings["tls"]
        Handler.tls_control_required = Handler.tls_data_required = True
    if "largest_file" in settings:
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (settings["largest_file"],) * 2)
    os.umask(settings.get("umask", 0o022))
    logging.basicConfig(level=logging.DEBUG if settings.get("log_commands") else logging.WARNING)
    server = FTPServer(("127.0.0.1", port), Handler)
    server.max_cons_per_ip = settings.get("connections", 0)
    server.serve_forever()


if __name__ == "__main__":
    main(int(sys.argv[1]), json.loads(sys.argv[2]))
