"""OpenSSH, with one SFTP-only account."""

from contextlib import contextmanager
from pathlib import Path

from .keys import make_ssh_key
from .process import (
    SERVER_GID,
    SERVER_UID,
    USER,
    Server,
    client_env,
    needed_file,
    program,
    running,
    scratch,
    write_config,
)

_PASSWORD_HASH = "$5$arx$Vr.WfMo9fV0pq8undke9tPNmtcWp/SUCiAhyCKBpnO6"  # of process.PASSWORD


def prepare_keys(work, home):
    """Make the host's key and the user's, and introduce them. Return the client's environment."""
    home = Path(home or work / "home")
    (home / ".ssh").mkdir(mode=0o700, parents=True, exist_ok=True)
    write_config(work / "authorized_keys", make_ssh_key(home / ".ssh" / "id_ed25519"))
    with open(home / ".ssh" / "known_hosts", "a") as known:
        known.write(f"[127.0.0.1]:* {make_ssh_key(work / 'host_key')}")  # any port, for relays
    return client_env(HOME=home, SSH_AUTH_SOCK="")


@contextmanager
def openssh(*, home=None, config="", sftp_options="", largest_file=None):
    """The client's keys go into `home`/.ssh. Lines in `config` win over the defaults."""
    executable = program("sshd")
    accounts = needed_file("/usr/lib/*/libnss_wrapper.so")
    with scratch() as work:
        env = prepare_keys(work, home)
        passwd = f"{USER}:{_PASSWORD_HASH}:{SERVER_UID}:{SERVER_GID}::{work}/data:/bin/sh\n"
        server_env = {
            "LD_PRELOAD": str(accounts),
            "NSS_WRAPPER_PASSWD": str(write_config(work / "passwd", passwd)),
            "NSS_WRAPPER_GROUP": str(write_config(work / "group", f"{USER}:x:{SERVER_GID}:\n")),
        }

        def command(port):
            text = f"""{config}
                ListenAddress 127.0.0.1:{port}
                HostKey {work}/host_key
                AuthorizedKeysFile {work}/authorized_keys
                PidFile none
                StrictModes no
                UsePAM no
                MaxStartups 100
                PasswordAuthentication no
                KbdInteractiveAuthentication no
                DisableForwarding yes
                Subsystem sftp internal-sftp
                ForceCommand internal-sftp {sftp_options}\n"""
            return [executable, "-D", "-e", "-f", write_config(work / "conf", text)]

        with running(work, command, unprivileged=True, env=server_env, largest_file=largest_file) as port:
            yield Server(f"sftp://{USER}@127.0.0.1:{port}{work}/data", work / "data", port, env, work)
