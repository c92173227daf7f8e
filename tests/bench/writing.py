"""Rows that commit to a host."""

import shutil
from functools import partial
from statistics import mean

from .checks import blob_id, check_files, files_in, files_in_git
from .fixtures import brz_branch
from .programs import require
from .synthetic import Project, write_noise

_LARGE_FILE_HOSTS = {
    "disk": "disk",
    "SFTP": "openssh",
    "FTP": "vsftpd",
    "WebDAV": "nginx-dav",
    "S3": "rclone-s3",
}
# From the Pastwatch paper (NSDI 2006).
_PUBLISHED_SECONDS = {
    "CVS": {"import": 13.0, "check out": 10.5, "commit": 2.2, "update": 3.8},
    "Pastwatch": {"import": 161, "check out": 25.9, "commit": 3.9, "update": 2.4},
}


def commit(bench):
    """One line, committed and published. The tree is the history's newest, with no history behind it."""
    ssh, dav, ftp = bench.host("openssh"), bench.host("apache-dav"), bench.host("vsftpd")
    trials = {"arx": _arx_commit(bench, ssh), "brz": _brz_commit(bench, ssh)}
    bench.ratio(*bench.compare("commit over SFTP", trials), 0.25)
    trials = {"arx": _arx_commit(bench, dav), "git": _git_commit(bench, dav)}
    ours, git = bench.compare("commit over WebDAV", trials)
    bench.ratio(ours, git, 0.5)
    bench.ratio(*bench.compare("commit over FTP", {"arx": _arx_commit(bench, ftp)}), git, 1)


def large_file(bench):
    """One large file up and down each transport, with no slow link: only memory has a target."""
    (source := bench.new_path()).mkdir()
    write_noise(source / "large.bin", bench.options.large_mib << 20)
    expected = {"large.bin": blob_id(source / "large.bin")}
    label = f"{bench.options.large_mib} MiB"

    def get(transport, url, env):
        sample = bench.measure("arx", "get", url, tree := bench.new_path(), env=env)
        check_files(tree, expected)
        shutil.rmtree(tree)
        bench.memory(bench.record(f"get {label}, {transport}", "arx", [sample]), 256)

    for transport, kind in _LARGE_FILE_HOSTS.items():
        server = bench.server(kind, **({"etags": False} if transport == "S3" else {}))
        url = f"{server.url}/code"
        sample = bench.measure("arx", "publish", source, url, "-m", "Add a file", env=server.env)
        bench.memory(bench.record(f"publish {label}, {transport}", "arx", [sample]), 256)
        get(transport, url, server.env)
        if kind == "disk":
            get("HTTP", bench.server("nginx", root=server.directory / "code").url, {})
        shutil.rmtree(server.directory / "code")


def pastwatch(bench):
    """The Pastwatch paper's workload over SFTP, at 55 ms and 0.5 MB/s. The file sizes are a guess."""
    host = bench.host("openssh", rtt_ms=55, mbit=4)
    url, measure = f"{host.url}/code", partial(bench.measure, link=host.link)
    project = Project(654, lines=200)  # with its 27 directories, 681 entries and about 5 MB
    source, writer, reader = bench.new_path(), bench.new_path(), bench.new_path()
    project.write(source)
    samples = {"import": [measure("arx", "publish", source, url, "-m", "Import")]}
    samples |= {"check out": [measure("arx", "get", url, reader)], "commit": [], "update": []}
    check_files(reader, files_in(source))
    bench.run("arx", "get", url, writer)
    for number in range(40):
        project.write(writer, project.edit(3 + number % 5))
        samples["commit"].append(measure("arx", "commit", "-m", f"Change {number}", cwd=writer))
        samples["update"].append(measure("arx", "update", cwd=reader))
        check_files(reader, files_in(writer))
    for job, taken in samples.items():
        bench.record(f"Pastwatch workload: {job}", "arx", taken)
        bench.fact(f"{job}: mean seconds, arx", mean(sample.seconds for sample in taken))
        for tool, seconds in _PUBLISHED_SECONDS.items():
            bench.fact(f"{job}: seconds, {tool} (published, other hardware)", seconds[job])


def add_line(tree):
    """To the tree's first Python or text file."""
    path = min(tree / name for name in files_in(tree) if name.endswith((".py", ".txt", ".md", ".c")))
    with open(path, "a") as file:
        file.write(f"# line at {file.tell()}\n")


def _arx_commit(bench, host):
    url, tree = f"{host.url}/arx", bench.new_path()
    bench.run("arx", "publish", bench.head_tree(), url, "-m", "Start")
    bench.run("arx", "get", url, tree)

    def trial():
        add_line(tree)
        sample = bench.measure("arx", "commit", "-m", "Add a line", cwd=tree, link=host.link)
        bench.check_repository(host.server.directory / "arx", files_in(tree))
        return sample

    return trial


def _brz_commit(bench, host):
    tree, url = bench.head_tree(), f"{host.url}/brz/main"
    for command in (("init",), ("add", *files_in(tree)), ("commit", "-m", "Start")):
        bench.run("brz", *command, cwd=tree)
    bench.run("brz", "push", "--create-prefix", url, cwd=tree)
    both = bench.shell("&&", ("brz", "commit", "-m", "Add a line"), ("brz", "push"))

    def trial():
        add_line(tree)
        sample = bench.measure(*both, cwd=tree, link=host.link)
        stored = host.server.directory / "brz"
        bench.run("brz", "export", exported := bench.new_path(), stored / brz_branch(stored))
        check_files(exported, files_in(tree))
        return sample

    return trial


def _git_commit(bench, host):
    tree, stored = bench.head_tree(), host.server.directory / "git"
    for command in (("init",), ("add", "-Af"), ("commit", "-m", "Start"), ("gc",)):
        bench.run("git", *command, cwd=tree)
    bench.run("git", "clone", "--bare", "--no-hardlinks", tree, stored)
    bench.run("git", "update-server-info", cwd=stored)
    (stored / "refs/heads/main").write_bytes(bench.run("git", "rev-parse", "main", cwd=tree))
    host.server.adopt()
    url = f"http{host.url.removeprefix('dav')}/git/"
    both = bench.shell("&&", ("git", "commit", "-am", "Add a line"), ("git", "push", url, "main"))

    def trial():
        add_line(tree)
        sample = bench.measure(*both, cwd=tree, link=host.link)
        require(not bench.run("git", "status", "--porcelain", cwd=tree), "git left a change uncommitted")
        pushed = files_in_git(bench.programs, stored) == files_in_git(bench.programs, tree)
        require(pushed, "git's push did not arrive")
        return sample

    return trial
