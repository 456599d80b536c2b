"""Warnings for options that are accepted but have no effect.

They are never errors, because command lines that worked with a release must keep working.
"""

from collections.abc import Callable
from typing import Any

import click
from click.core import ParameterSource

from rept.cli.terminal import warn


def does_nothing(when: str, *flags: str, context: click.Context | None = None) -> None:
    """Warns "FLAG does nothing WHEN" of those `flags` that the user typed, once for each.

    Flags that the command lacks are passed over. Other threads must give the command's `context`.
    """
    if not (context := context or click.get_current_context(silent=True)):
        return
    warned, typed = context.meta.setdefault(__name__, set()), []
    for option in context.command.params:
        name = str(option.name)
        is_typed = context.get_parameter_source(name) == ParameterSource.COMMANDLINE
        if is_typed and name not in warned and set(option.opts) & set(flags):
            warned.add(name)
            negated = option.secondary_opts and not context.params[name]
            typed.append((option.secondary_opts if negated else option.opts)[-1])
    if len(typed) > 1:
        warn(f"{', '.join(typed[:-1])} and {typed[-1]} do nothing {when}")
    elif typed:
        warn(f"{typed[0]} does nothing {when}")


def flags_of(options: Callable[[Any], Any]) -> list[str]:
    """The flags that a decorator such as `counting_options` adds to a command."""
    return [option.opts[0] for option in click.command()(options(lambda: None)).params]


def warn_of_repeat(flag: str) -> None:
    warn(f"{flag} is given more than once; only the last value counts")


class Program(click.Group):
    """A group that warns when an option of any subcommand takes one value and is given several."""

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        name, command, arguments = super().resolve_command(ctx, args)
        if command and not ctx.resilient_parsing:
            for flag in _repeated(command, arguments):
                warn_of_repeat(flag)
        return name, command, arguments


def _repeated(command: click.Command, arguments: list[str]) -> list[str]:
    """Click keeps only an option's last value, so this parses again with copies that keep all."""
    options = [option for option in command.params if isinstance(option, click.Option)]
    copies: list[click.Parameter] = []
    for option in options:
        flags = ["/".join(option.opts + option.secondary_opts)] if option.is_flag else option.opts
        is_flag = option.is_flag or None
        copies.append(click.Option([*flags, str(option.name)], is_flag=is_flag, multiple=True))
    parser = click.Command(None, params=copies, add_help_option=False)
    values = parser.make_context(None, [*arguments], resilient_parsing=True).params
    return [
        " or ".join([option.opts[-1], *option.secondary_opts])
        for option in options
        if not option.multiple and len(set(values[str(option.name)] or ())) > 1
    ]
