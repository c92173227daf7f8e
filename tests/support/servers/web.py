"""Web servers, static or with WebDAV. `config` adds lines in the server's own syntax."""

import json
import sys
from contextlib import contextmanager
from pathlib import Path

from .keys import make_certificate
from .process import (
    IS_ROOT,
    PASSWORD,
    USER,
    Server,
    client_env,
    needed_file,
    program,
    running,
    scratch,
    write_config,
)

_APACHE_MODULES = ("mpm_event", "authz_core", "mime", "dir", "negotiation", "dav", "dav_fs")


@contextmanager
def http_server(root=None):
    with scratch() as work:
        root = Path(root or work / "data")
        (work / "access.log").symlink_to("output.log")
        with running(
            work, lambda port: [sys.executable, "-m", "http.server", "-b", "127.0.0.1", "-d", root, port]
        ) as port:
            yield Server(f"http://127.0.0.1:{port}", root, port, client_env(), work)


@contextmanager
def nginx(root=None, *, dav=False, tls=False, config=""):
    executable = program("nginx")
    with scratch() as work:
        root = Path(root or work / "data")
        top, env = "user root;" * IS_ROOT, client_env()
        if dav:
            top += f"load_module {needed_file('/usr/lib/nginx/modules/ngx_http_dav_ext_module.so')};"
            config += "dav_methods PUT DELETE MKCOL COPY MOVE; dav_ext_methods PROPFIND OPTIONS;"
            config += "" if "dav_access" in config else "dav_access user:rw all:r;"
        if tls:
            certificate, key = make_certificate(work)
            config += f"ssl_certificate {certificate}; ssl_certificate_key {key};"
            env["ARX_CA_FILE"] = str(certificate)
        spools = "".join(
            f"{n}_temp_path {work}/{n};" for n in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        )

        def command(port):
            text = f"""{top} daemon off; pid {work}/pid; events {{}}
                http {{ access_log {work}/access.log; client_max_body_size 0; {spools}
                    types {{ text/html html; text/css css; text/javascript js mjs; image/svg+xml svg; }}
                    server {{ listen 127.0.0.1:{port} {"ssl" * tls}; root "{root}"; {config} }} }}"""
            return [executable, "-e", "stderr", "-c", write_config(work / "conf", text)]

        with running(work, command) as port:
            yield Server(f"{'dav' if dav else 'http'}{'s' * tls}://127.0.0.1:{port}", root, port, env, work)


@contextmanager
def apache(root=None, *, dav=False, config="", modules=()):
    """In `config`, ${WORK} stands for the server's own directory."""
    executable = program("apache2")
    library = needed_file("/usr/lib/apache2/modules")
    with scratch() as work:
        root = Path(root or work / "data")
        loads = "\n".join(f"LoadModule {n}_module {library}/mod_{n}.so" for n in (*_APACHE_MODULES, *modules))
        write_config(
            work / "types",
            "text/html html\ntext/css css\ntext/javascript js\napplication/pgp-signature sig\n",
        )

        def command(port):
            text = f"""{loads}
                Define WORK {work}
                Listen 127.0.0.1:{port}
                ServerName 127.0.0.1
                ServerRoot {work}
                DefaultRuntimeDir {work}
                PidFile pid
                ErrorLog output.log
                CustomLog access.log "%h - %u %t \\"%r\\" %>s %b"
                TypesConfig types
                DavLockDB locks
                LimitRequestBody 0
                DocumentRoot "{root}"
                <Directory "{root}">
                    Dav {"On" if dav else "Off"}
                    {config}
                </Directory>\n"""
            return [executable, "-DFOREGROUND", "-f", write_config(work / "conf", text)]

        with running(work, command, unprivileged=True) as port:
            yield Server(f"{'dav' if dav else 'http'}://127.0.0.1:{port}", root, port, client_env(), work)


@contextmanager
def lighttpd(root=None, *, dav=False, config=""):
    executable = program("lighttpd")
    if dav:
        needed_file("/usr/lib/lighttpd/mod_webdav.so")
        config += '\nserver.modules += ("mod_webdav")\nwebdav.activate = "enable"'
    with scratch() as work:
        root = Path(root or work / "data")

        def command(port):
            text = f"""server.bind = "127.0.0.1"
                server.port = {port}
                server.document-root = "{root}"
                server.upload-dirs = ("{work}")
                server.stat-cache-engine = "disable"
                server.modules = ("mod_accesslog")
                accesslog.filename = "{work}/access.log"
                {config}\n"""
            return [executable, "-D", "-f", write_config(work / "conf", text)]

        with running(work, command) as port:
            yield Server(f"{'dav' if dav else 'http'}://127.0.0.1:{port}", root, port, client_env(), work)


@contextmanager
def wsgidav(*, auth=None):
    """`auth` is None, "basic" or "digest"."""
    executable = program("wsgidav")
    with scratch() as work:

        def command(port):
            settings = {
                "host": "127.0.0.1",
                "port": port,
                "verbose": 1,
                "server_args": {"numthreads": 32, "request_queue_size": 128},
                "provider_mapping": {"/": str(work / "data")},
                "simple_dc": {"user_mapping": {"*": {USER: {"password": PASSWORD}} if auth else True}},
                "http_authenticator": {
                    "accept_basic": auth != "digest",
                    "accept_digest": auth == "digest",
                    "default_to_digest": auth == "digest",
                },
            }
            return [executable, "--config", write_config(work / "conf.json", json.dumps(settings))]

        with running(work, command) as port:
            login = f"{USER}:{PASSWORD}@" if auth else ""
            yield Server(f"dav://{login}127.0.0.1:{port}", work / "data", port, client_env(), work)
