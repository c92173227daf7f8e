import os
import re
import shlex
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

from arx_cli.dispatch import build_parser
from arx_cli.registry import COMMANDS
from support.servers import program, serve

ROOT = Path(__file__).parent.parent
PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("spec/**/*.md")])


def shell_blocks(page):
    return re.findall(r"^```sh\n(.*?)^```", page.read_text(), re.S | re.M)


def run_script(script, directory, **env):
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    environment = {**os.environ, "PATH": path, **env}
    done = subprocess.run(
        [program("bash"), "-euc", script], cwd=directory, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_tutorial_runs(tmp_path, monkeypatch):
    monkeypatch.delenv("ARX_AUTHOR")
    shown = run_script("\n".join(shell_blocks(ROOT / "docs" / "tutorial.md")), tmp_path)
    assert "oat milk\nbread\neggs\ntea\n" in shown
    assert "Your Name" in shown
    with tarfile.open(tmp_path / "shopping-v1.tar.gz") as archive:
        assert sorted(Path(member.name).name for member in archive if member.isfile()) == [
            "list.txt",
            "party.txt",
        ]


def test_the_readme_examples_run_against_real_servers(tmp_path):
    """The two install commands need a package index, so .ci/run runs those."""
    program("git")
    with_arx, with_git = shell_blocks(ROOT / "README.md")[2:]
    prepare_git = (
        "git init -qb main; git add .; git -c user.name=Tester -c user.email=t@example.org commit -qm One\n"
    )
    for kind, script in (("rclone-sftp", with_arx), ("pyftpdlib-tls", prepare_git + with_git)):
        (tmp_path / kind).mkdir()
        (tmp_path / kind / "file").write_text("content")
        with serve(kind) as host, serve("http.server", root=host.directory) as web:
            script = script.replace("https://example.org", web.url)
            script = re.sub(
                r"\w+://me@example.org(/~)?/www", lambda _, url=host.url: shlex.quote(url), script
            )
            assert "://me@" not in script
            run_script(script, tmp_path / kind, **host.env)
        assert (tmp_path / kind / "code" / "file").read_text() == "content"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere_and_commands_have_their_flags(page):
    text = page.read_text()
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", re.sub(r"`[^`\n]*`", "", text))
    assert [target for target in targets if not (page.parent / target).exists()] == []
    for name, rest in re.findall(r"\barx ([a-z-]+)([^`\n|;&#]*)", text):
        if name in COMMANDS:
            known = {
                flag for action in build_parser(COMMANDS[name])._actions for flag in action.option_strings
            }
            assert set(re.findall(r" (--[a-z][a-z-]+)", rest)) <= known, f"arx {name}{rest}"
