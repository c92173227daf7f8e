"""A command line that worked in a release works in every later one."""

from frozen.flags import flag_lines
from frozen.release import HERE

RELEASED = (HERE / "flags.txt").read_text("ascii").splitlines()


def test_every_released_flag_and_argument_is_still_there():
    assert len(RELEASED) > 400
    assert sorted(set(RELEASED) - set(flag_lines())) == []


def test_no_released_command_demands_more():
    commands = {line.split()[0] for line in RELEASED}
    added = [line.split() for line in set(flag_lines()) - set(RELEASED)]
    demanded = [
        (command, flag)
        for command, flag, count, *rest in added
        if command in commands and ("required" in rest or (flag[0] == "#" and count not in "?*="))
    ]
    assert demanded == []
