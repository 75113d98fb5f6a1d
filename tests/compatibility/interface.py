"""Lists the public functions' parameters and the commands' options, one to a line.

After adding to either, run this file to add the new lines to interface.txt. Remove none.
"""

import inspect
from pathlib import Path

import click

import motemap
from motemap.cli import main

RECORD = Path(__file__).with_name("interface.txt")


def current():
    for name in motemap.__all__:
        member = getattr(motemap, name)
        yield name
        if inspect.isfunction(member) or name in ("Options", "PathLoss"):
            yield from _parameters(name, member)
    yield from _options("motemap", main)


def _parameters(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        how = "keyword" if each.kind is each.KEYWORD_ONLY else f"argument {place}"
        yield f"{name}: {how} {each.name}" + " (required)" * (each.default is each.empty)


def _options(path, command):
    for parameter in command.params:
        if isinstance(parameter, click.Option):
            yield from (f"{path} {flag}" for flag in parameter.opts + parameter.secondary_opts)
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from _options(f"{path} {name}", command.get_command(context, name))


if __name__ == "__main__":
    recorded = RECORD.read_text().splitlines() if RECORD.exists() else []
    RECORD.write_text("\n".join(dict.fromkeys([*recorded, *current()])) + "\n")
