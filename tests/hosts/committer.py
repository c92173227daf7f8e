"""`committer.py URL NAME COUNT`: once stdin ends, commit COUNT times, and print each revision."""

import sys

from arxfmt.errors import OutOfDateError
from support import repos


def commit_until_done(url, files):
    while True:
        try:
            return repos.commit(url, files)
        except OutOfDateError:
            continue


if __name__ == "__main__":
    url, name, count = sys.argv[1:]
    print("ready", flush=True)
    sys.stdin.read()
    for number in range(int(count)):
        log = commit_until_done(url, {name: f"{name} {number}\n" * 50, "last": f"{name} {number}\n"})
        print(log.id, log.number, flush=True)
