"""Rows that read the history from nginx, import it, or weigh it."""

import json
from functools import partial

from .checks import check_files, files_in_git, stored_sizes
from .fixtures import brz_branch
from .programs import require

GET = "get the newest tree"


def get(bench):
    """The newest tree from nginx. git and hg can only fetch it with the whole history."""
    fixtures = bench.fixtures
    tarball, breezy = bench.static_host(fixtures.tarball().parent), bench.static_host(fixtures.brz())

    def curl():
        (tree := bench.new_path()).mkdir()
        command = bench.shell("|", ("curl", "-fsS", f"{tarball.url}/head.tar.gz"), ("tar", "xz"))
        sample = bench.measure(*command, cwd=tree, link=tarball.link)
        check_files(tree, bench.head_files)
        return sample

    checkout = ("brz", "checkout", "--lightweight", f"{breezy.url}/{brz_branch(fixtures.brz())}")
    trials = {"arx": _arx_get(bench), "curl and tar": curl, "git": _git_clone(bench)}
    trials |= {"brz": partial(_fetch, bench, breezy, checkout), "hg": _hg_clone(bench)}
    ours, floor, git, *_ = bench.compare(GET, trials, once={"hg"})
    bench.ratio(ours, git, 0.30)
    bench.ratio(ours, floor, 3)
    bench.target(f"{GET}: rounds", ours.rounds, 3)
    bench.target(f"{GET}: bytes ÷ its tarball's", ours.down / floor.down, 2.5)


def nothing_new(bench):
    """An update that finds nothing."""
    fixtures = bench.fixtures

    def trial(repository, scheme, path, first, again):
        host, tree = bench.static_host(repository), bench.new_path()
        bench.run(*first, scheme + host.url + path, tree)

        def update():
            sample = bench.measure(*again, cwd=tree, link=host.link)
            check_files(tree, bench.head_files)
            return sample

        return update

    branch = "/" + brz_branch(fixtures.brz())
    trials = {
        "arx": trial(fixtures.arx(), "", "", ("arx", "get"), ("arx", "update")),
        "brz": trial(fixtures.brz(), "", branch, ("brz", "checkout", "--lightweight"), ("brz", "update")),
        "git": trial(fixtures.git(), "", "", ("git", "clone"), ("git", "pull")),
        "hg": trial(fixtures.hg(), "static-", "", ("hg", "clone"), ("hg", "pull", "-u")),
    }
    ours, breezy, *_ = bench.compare("update, nothing new", trials)
    bench.target(f"{ours.job}: requests", ours.requests, 1)
    bench.ratio(ours, breezy, 0.25)


def update(bench):
    """An update over 40 revisions."""
    host = bench.static_host(bench.fixtures.arx())
    old = bench.arx_json("log", bench.fixtures.arx(), "-n", 41)[-1]

    def trial():
        bench.run("arx", "get", f"{host.url}@{old['number']}.{old['id']}", tree := bench.new_path())
        sample = bench.measure("arx", "update", cwd=tree, link=host.link)
        check_files(tree, bench.head_files)
        return sample

    [ours] = bench.compare("update over 40 revisions", {"arx": trial})
    [fresh] = bench.compare(GET, {"arx": _arx_get(bench)})
    bench.target(f"{ours.job}: rounds, against those of get", ours.rounds, fresh.rounds)


def log(bench):
    """The newest 20 messages, and all of them."""
    host = bench.static_host(bench.fixtures.arx())
    subjects = bench.run("git", "log", "--format=%B%x00", "main", cwd=bench.fixtures.git())
    known = {_first_word(message) for message in subjects.decode(errors="surrogateescape").split("\0")}

    def trial(expected, *options):
        sample = bench.measure("arx", "log", host.url, "--json", *options, link=host.link)
        listed = {entry["id"]: _first_word(entry["message"]) for entry in json.loads(sample.output)}
        require(len(listed) == expected, f"the log has {len(listed)} revisions, not {expected}")
        require(set(listed.values()) <= known, "the log has messages that git's lacks")
        return sample

    [some] = bench.compare("log -n 20", {"arx": partial(trial, min(20, bench.revisions), "-n", 20)})
    [whole] = bench.compare("whole log", {"arx": partial(trial, bench.revisions)})
    bench.target("log -n 20: rounds", some.rounds, 4)
    bench.target("whole log: requests per 256 revisions", whole.requests * 256 / bench.revisions, 1.5)


def mirror(bench):
    """The whole history from nginx: as committed, and with the packs of 'arx update-listing --pack'."""
    payloads = _payloads(bench.fixtures.arx())

    def trial(host):
        sample = bench.measure("arx", "mirror", host.url, copy := bench.new_path(), link=host.link)
        require(_payloads(copy) == payloads, "the mirror's payloads are not the source's")
        bench.check_repository(copy, bench.head_files)
        return sample

    sources = {"arx": bench.fixtures.arx(), "arx, packs": bench.fixtures.arx_with_packs()}
    trials = {tool: partial(trial, bench.static_host(source)) for tool, source in sources.items()}
    *ours, git = bench.compare("copy the whole history", trials | {"git": _git_clone(bench)}, once=sources)
    for one, label in zip(ours, ("as committed", "with packs"), strict=True):
        bench.target(f"{one.job}, {label}: time ÷ git", one.seconds / git.seconds, 3)


def fast_import(bench):
    """Reading the history from a git fast-export stream."""
    stream = bench.fixtures.stream()

    def arx():
        sample = bench.measure("arx", "fast-import", repository := bench.new_path(), stdin=stream)
        require(len(bench.arx_json("log", repository)) == bench.revisions, "revisions are missing")
        bench.check_repository(repository, files_in_git(bench.programs, bench.fixtures.git()))
        return sample

    def brz():
        bench.run("brz", "init-shared-repo", "--no-trees", repository := bench.new_path())
        sample = bench.measure("brz", "fast-import", stream, repository)
        bench.run("brz", "export", tree := bench.new_path(), repository / brz_branch(repository))
        check_files(tree, bench.head_files)
        return sample

    ours, breezy = bench.compare("fast-import", {"arx": arx, "brz": brz}, runs=1)
    bench.ratio(ours, breezy, 0.5)
    bench.memory(ours, 500)


def disk(bench):
    """What the history takes on the host."""
    fixtures = bench.fixtures
    stores = {
        "arx": fixtures.arx(),
        "arx, packs": fixtures.arx_with_packs(),
        "git": fixtures.git(),
        "hg": fixtures.hg() / ".hg",
        "brz": fixtures.brz(),
    }
    for tool, directory in stores.items():
        content, blocks = stored_sizes(directory)
        bench.fact(f"{tool}: MB in files", content / 1e6)
        bench.fact(f"{tool}: KiB of disk blocks per revision", blocks / 1024 / bench.revisions)
    main = [
        size
        for path, size in _payloads(fixtures.arx()).items()
        if (fixtures.arx() / path).with_name("log").read_bytes().startswith(b"arx log\n")
    ]
    pack = sum(path.stat().st_size for path in fixtures.git().glob("objects/pack/*.pack"))
    bench.target("main payloads ÷ git's pack", sum(main) / pack, 2.5)


def _fetch(bench, host, command):
    sample = bench.measure(*command, tree := bench.new_path(), link=host.link)
    check_files(tree, bench.head_files)
    return sample


def _arx_get(bench):
    host = bench.static_host(bench.fixtures.arx())
    return partial(_fetch, bench, host, ("arx", "get", host.url))


def _git_clone(bench):
    host = bench.static_host(bench.fixtures.git())
    return partial(_fetch, bench, host, ("git", "clone", host.url))


def _hg_clone(bench):
    host = bench.static_host(bench.fixtures.hg())
    return partial(_fetch, bench, host, ("hg", "clone", f"static-{host.url}"))


def _payloads(repository):
    found = [path for path in repository.rglob("*.tgz") if path.name in ("rev.tgz", "patch.tgz")]
    return {path.relative_to(repository): path.stat().st_size for path in found}


def _first_word(message):
    return "".join(message.split()[:1])
