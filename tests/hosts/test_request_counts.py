"""Each command's requests and connections. The numbers may only fall."""

import pytest

from support import repos
from support.cli import arx
from support.faults import Relay
from support.servers import serve

# Requests over plain HTTP, and where directories can be listed.
READING = {
    "get URL got": (8, 13),
    "export URL exported": (8, 13),
    "cat URL file0": (8, 13),
    "ls URL": (8, 13),
    "log -n 3 URL": (8, 12),
    "heads URL": (6, 10),
    "browse URL": (5, 8),
    "verify URL": (24, 27),
    "mirror URL mirrored": (17, 20),
    "clone URL cloned": (18, 22),
}
IN_A_TREE = {"update": (1, 8), "missing": (5, 8), "status": (0, 0), "diff": (0, 0)}
UPDATE_BY_ONE = (5, 9)
WRITING = {
    "commit -A -m Next": 29,
    "tag v1": 52,
    "publish ../got URL -m Again": 36,
    "update-listing URL": 29,
    "clean-repo URL": 2,
    "make-repo --no-web URL-new": 25,
}
# HTTP opens one for each request in a command's widest round, at most.
MOST_CONNECTIONS = {"nginx": 12, "nginx-dav": 12, "openssh": 1, "vsftpd": 4}


@pytest.mark.parametrize("kind", MOST_CONNECTIONS)
def test_requests_and_connections(kind, tmp_path):
    with serve(kind) as server, server.activate(), Relay(server.port) as relay:
        place, url = server.directory / "code", f"{server.through(relay.port)}/code"
        repos.commit_many(repos.make_repository(place), [{f"file{n}": f"{n}\n" * 100} for n in range(6)])
        server.adopt()
        lists, overruns = kind != "nginx", []

        def check(command, most, cwd=tmp_path):
            before = relay.connections
            words = command.replace("URL", url).split()
            requests = [line for line in arx("-v", *words, cwd=cwd).err.splitlines() if "://" in line[8:16]]
            if not min(most, 1) <= len(requests) <= most:
                overruns.append((command, len(requests)))
            assert relay.connections - before <= min(most, MOST_CONNECTIONS[kind]), command

        for command, most in READING.items():
            check(command, most[lists])
        arx("get", url, tree := tmp_path / "tree")
        for command, most in IN_A_TREE.items():
            check(command, most[lists], tree)
        repos.commit(place, {"file0": "changed"})
        server.adopt()
        check("update", UPDATE_BY_ONE[lists], tree)
        (tree / "file1").write_text("changed")
        for command, most in WRITING.items() if lists else ():
            check(command, most, tree)
        assert overruns == []
