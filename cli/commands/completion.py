"""arx completion"""

from argparse import ArgumentParser, Namespace

from ..dispatch import build_parser
from ..registry import COMMANDS
from ..terminal import Terminal

_BASH = """\
_arx() {
    local word=${COMP_WORDS[COMP_CWORD]} choices=
    if [[ $COMP_CWORD -eq 1 || ${COMP_WORDS[1]} == help ]]; then
        choices='%(commands)s'
    elif [[ $word == -* ]]; then
        case ${COMP_WORDS[1]} in
%(cases)s
        esac
    fi
    COMPREPLY=($(compgen -W "$choices" -- "$word"))
}
complete -o default -F _arx arx
"""
_ZSH_PREAMBLE = "autoload -U +X compinit bashcompinit && compinit && bashcompinit\n"


def configure_completion(parser: ArgumentParser) -> None:
    parser.add_argument("shell", choices=("bash", "zsh", "fish"), help="the shell to complete in")


def run_completion(args: Namespace, terminal: Terminal) -> None:
    """For bash or zsh, put  eval "$(arx completion bash)"  in the shell's start-up file, or save the output
    and source that. For fish, save it as ~/.config/fish/completions/arx.fish.
    """
    flags = {
        name: [flag for action in build_parser(command)._actions for flag in action.option_strings]
        for name, command in COMMANDS.items()
    }
    script = _fish(flags) if args.shell == "fish" else _bash(flags)
    terminal.content([((_ZSH_PREAMBLE if args.shell == "zsh" else "") + script).encode()])


def _bash(flags: dict[str, list[str]]) -> str:
    cases = "\n".join(f"            {name}) choices='{' '.join(own)}' ;;" for name, own in flags.items())
    return _BASH % {"commands": " ".join(flags), "cases": cases}


def _fish(flags: dict[str, list[str]]) -> str:
    lines = []
    for name, own in flags.items():
        summary = COMMANDS[name].summary.replace("'", "\\'")
        lines.append(f"complete -c arx -f -n __fish_use_subcommand -a {name} -d '{summary}'")
        options = " ".join(f"-l {flag[2:]}" if flag.startswith("--") else f"-s {flag[1:]}" for flag in own)
        lines.append(f"complete -c arx -n '__fish_seen_subcommand_from {name}' {options}")
    return "\n".join(lines) + "\n"
