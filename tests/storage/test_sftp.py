import shutil
import subprocess
import sys
import time

import pytest

from arxfmt import errors
from arxfmt.storage import open_storage, ssh_config
from support.faults import Recorder, Relay
from support.servers import USER, program, serve
from support.servers.keys import make_ssh_key

PIPE = """import os, socket, sys, threading
link = socket.create_connection((sys.argv[1], int(sys.argv[2])))
def send():
    while data := os.read(0, 65536):
        link.sendall(data)
threading.Thread(target=send, daemon=True).start()
while data := link.recv(65536):
    os.write(1, data)
"""


@pytest.fixture(scope="module")
def server():
    with serve("openssh") as server:
        (server.directory / "README").write_text("arx")
        yield server


@pytest.fixture
def ssh(server, tmp_path):
    """This test's own ~/.ssh, with a key and a known_hosts that work."""
    return shutil.copytree(server.work / "home" / ".ssh", tmp_path / ".ssh")


def read(url, observer=None):
    with open_storage(url, observer) as storage:
        return storage.read("README", 10)


def keygen(*arguments):
    subprocess.run([program("ssh-keygen"), "-q", *map(str, arguments)], check=True, capture_output=True)


def test_an_unknown_host_key_is_asked_about_and_remembered(server, ssh):
    (ssh / "known_hosts").write_text("@cert-authority * ssh-ed25519 AAAA\nno newline")
    with pytest.raises(errors.UntrustedError, match="unknown"):
        read(server.url)
    agreeing = Recorder(agrees=True)
    assert read(server.url, agreeing) == read(server.url) == b"arx"
    assert "SHA256:" in agreeing.questions[0]


def test_a_changed_or_revoked_host_key_is_always_refused(server, ssh):
    (ssh / "config").write_text("StrictHostKeyChecking no")
    known = (ssh / "known_hosts").read_text()
    for text, message in (
        (f"[127.0.0.1]:{server.port} {make_ssh_key(ssh / 'other')}", "has changed"),
        (f"{known}@revoked {known}", "revoked"),
    ):
        (ssh / "known_hosts").write_text(text)
        with pytest.raises(errors.UntrustedError, match=message):
            read(server.url, Recorder(agrees=True))


def test_hashed_names_and_the_known_one_of_several_host_keys(tmp_path):
    with serve("openssh", home=tmp_path / "first") as first:
        keygen("-t", "rsa", "-b", 2048, "-N", "", "-f", first.work / "rsa")
        first.work.joinpath("rsa").chmod(0o600)
        shutil.chown(first.work / "rsa", first.work.stat().st_uid)
        with serve("openssh", home=tmp_path, config=f"HostKey {first.work}/rsa") as server:
            known = tmp_path / ".ssh" / "known_hosts"
            known.write_text(f"[127.0.0.1]:{server.port} {(first.work / 'rsa.pub').read_text()}")
            keygen("-H", "-f", known)
            with open_storage(server.url) as storage:
                assert storage.list_names("") == []


def test_aliases_includes_and_the_home_directory(server, ssh):
    (ssh / "id_ed25519").rename(ssh / "my key")
    (ssh / "conf.d").mkdir()
    (ssh / "conf.d" / "nas").write_text(
        f"Host nas\n HostName 127.0.0.1\n Port={server.port} # odd\n User {USER}\n"
        ' IdentityFile "~/.ssh/my key"\nHost other\n',
        "utf-16",
        newline="\r\n",
    )
    (ssh / "wrong").write_text("Host *\n User wrong")
    (ssh / "config").write_text("Host other\n Include wrong\nHost *\nInclude conf.d/*\nHostName 127.0.0.1\n")
    assert ssh_config.look_up("nas", None, None)[:3] == ("127.0.0.1", server.port, USER)
    assert ssh_config.look_up("nas", "me", 1)[:3] == ("127.0.0.1", 1, "me")
    assert read("sftp://nas/~/") == b"arx"


@pytest.mark.parametrize("config", ["Include config", "Port many", 'Host "open'])
def test_a_broken_configuration_is_explained(ssh, config):
    (ssh / "config").write_text(config)
    with pytest.raises(errors.UsageError, match="ssh configuration"):
        ssh_config.look_up("127.0.0.1", None, None)


def test_match_blocks_of_newer_clients(ssh):
    (ssh / "config").write_text(
        "Match tagged work\n Port 1\nMatch host nas\n Port 2\nMatch final all\n User me"
    )
    assert ssh_config.look_up("nas", None, None)[:3] == ("nas", 2, "me")


def test_proxy_jump(server, ssh, tmp_path):
    config = f"DisableForwarding no\nPermitOpen 127.0.0.1:{server.port}"
    with serve("openssh", home=tmp_path, config=config) as jump, Relay(jump.port) as relay:
        (ssh / "config").write_text(
            f"Host inner\n HostName 127.0.0.1\n ProxyJump {USER}@127.0.0.1:{relay.port}"
        )
        assert read(server.url.replace("127.0.0.1", "inner")) == b"arx"
        assert relay.connections == 1


def test_proxy_command_and_a_user_name_that_is_no_command(server, ssh):
    (ssh / "pipe.py").write_text(PIPE)
    with Relay(server.port) as relay:
        (ssh / "config").write_text(
            f"ProxyCommand {sys.executable} {ssh}/pipe.py %h {relay.port} %r 2>/dev/null"
        )
        assert read(server.url) == b"arx"
        assert relay.connections == 1
    assert "touch" not in ssh_config.look_up("127.0.0.1", "$(touch x)", None).proxy_command


def test_an_encrypted_key_is_unlocked_once(server, ssh):
    keygen("-p", "-a", 1, "-P", "", "-N", "pässphrase", "-f", ssh / "id_ed25519")
    with pytest.raises(errors.AuthenticationError, match="none of the SSH keys"):
        read(server.url)
    recorder = Recorder(["wrong", "pässphrase"])
    with Relay(server.port) as relay, open_storage(server.through(relay.port), recorder) as storage:
        assert storage.read("README", 10) == b"arx"
        relay.cut_after("up", 0)
        assert storage.read("README", 10) == b"arx"
        assert (relay.connections, len(recorder.questions)) == (2, 2)


def test_the_agent(server, ssh, monkeypatch):
    address = server.work / "agent"
    monkeypatch.setenv("SSH_AUTH_SOCK", str(address))
    with subprocess.Popen([program("ssh-agent"), "-D", "-a", address], stdout=subprocess.DEVNULL) as agent:
        try:
            while not address.exists() and agent.poll() is None:
                time.sleep(0.01)
            subprocess.run([program("ssh-add"), "-q", ssh / "id_ed25519"], check=True)
            for path in ssh.glob("id_*"):
                path.unlink()
            assert read(server.url) == b"arx"
            monkeypatch.delenv("SSH_AUTH_SOCK")
            (ssh / "config").write_text(f"IdentityAgent {address}")
            assert read(server.url) == b"arx"
        finally:
            agent.terminate()


def test_a_server_without_extensions(tmp_path):
    with (
        serve("openssh", home=tmp_path, sftp_options="-P posix-rename,fsync,statvfs") as server,
        open_storage(server.url) as storage,
    ):
        for content in (b"old", b"new"):
            storage.write("next", content)
            storage.replace("next", "index")
        assert storage.read("index", 3) == b"new"


def test_a_long_directory(server, ssh):
    (server.directory / "long").mkdir()
    names = {str(number) for number in range(2500)}
    for name in names:
        (server.directory / "long" / name).touch()
    with open_storage(server.url) as storage:
        assert set(storage.list_names("long")) == names


def test_a_second_key_on_a_server_written_in_go(tmp_path):
    with serve("rclone-sftp", home=tmp_path) as server:
        make_ssh_key(tmp_path / ".ssh" / "stranger")
        (tmp_path / ".ssh" / "config").write_text(
            "IdentityFile ~/.ssh/stranger\nIdentityFile ~/.ssh/id_ed25519"
        )
        with open_storage(server.url) as storage:
            assert storage.list_names("") == []
