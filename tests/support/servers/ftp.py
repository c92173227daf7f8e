"""FTP servers."""

import json
import sys
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

from .keys import make_certificate
from .process import PASSWORD, USER, Server, client_env, program, running, scratch, write_config


@contextmanager
def pyftpdlib(*, tls=False, password=PASSWORD, **quirks):
    """The `quirks` are those of pyftpdlib_main.py."""
    with scratch() as work:
        settings = {"root": str(work / "data"), "user": USER, "password": password, **quirks}
        env = client_env()
        if tls:
            settings["tls"] = [str(path) for path in make_certificate(work)]
            env["ARX_CA_FILE"] = settings["tls"][0]
        main = Path(__file__).with_name("pyftpdlib_main.py")
        with running(work, lambda port: [sys.executable, "-P", main, port, json.dumps(settings)]) as port:
            url = f"ftp{'es' * tls}://{USER}:{quote(password, safe='')}@127.0.0.1:{port}"
            yield Server(url, work / "data", port, env, work)


@contextmanager
def vsftpd(*, scheme="ftp", config="", largest_file=None):
    """Anonymous, with no MLSD and, under TLS, a demand for session reuse."""
    executable = program("vsftpd")
    with scratch() as work:
        env = client_env()
        lines = [
            *("listen=YES", "listen_address=127.0.0.1", "run_as_launching_user=YES", "seccomp_sandbox=NO"),
            *(
                "anonymous_enable=YES",
                f"anon_root={work}/data",
                "anon_umask=022",
                "anon_world_readable_only=NO",
            ),
            *(
                f"{right}_enable=YES"
                for right in ("write", "anon_upload", "anon_mkdir_write", "anon_other_write")
            ),
        ]
        if scheme != "ftp":
            certificate, key = make_certificate(work)
            env["ARX_CA_FILE"] = str(certificate)
            lines += ["ssl_enable=YES", f"rsa_cert_file={certificate}", f"rsa_private_key_file={key}"]
            lines += ["allow_anon_ssl=YES", "force_anon_data_ssl=YES", "force_anon_logins_ssl=YES"]
            lines += ["ssl_ciphers=HIGH", f"implicit_ssl={'YES' if scheme == 'ftps' else 'NO'}"]

        def command(port):
            text = "\n".join([*lines, f"listen_port={port}", *config.split(), ""])
            return [executable, write_config(work / "conf", text)]

        with running(work, command, unprivileged=True, largest_file=largest_file) as port:
            yield Server(f"{scheme}://127.0.0.1:{port}{work}/data", work / "data", port, env, work)
