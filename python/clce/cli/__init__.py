"""The ``clce`` command.

Each command is a module with ``add_parser(subparsers)``, which sets ``run(args)`` as its parser's
default. Commands import heavy libraries inside ``run``, so that ``--help`` is quick.
"""

import argparse
import importlib
import logging
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

import clce
from clce.cli._console import USER_ERRORS, describe, say

__all__ = ["main"]

_COMMANDS = ("study", "simulate", "check", "complete", "reconstruct")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        say(f"error: {message}; see '{self.prog} --help'")
        sys.exit(2)


class _AsWarning(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(f"warning: {record.getMessage()}")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    parser = _Parser(prog="clce", description=clce.__doc__, allow_abbrev=False)
    parser.epilog = "'clce COMMAND --help' shows a command's options, with examples."
    parser.add_argument("--version", action="version", version=f"clce {clce.__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _COMMANDS:
        importlib.import_module(f"clce.cli.{name}").add_parser(subparsers)
    args = parser.parse_args(argv)
    logging.lastResort = _AsWarning(logging.WARNING)  # tifffile reports damage through logging.

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            args.run(args)
        sys.stdout.flush()
    except KeyboardInterrupt:
        say("interrupted")
        return 128 + signal.SIGINT
    except BrokenPipeError:
        # The reader has gone, as after `| head`. Python would complain again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except USER_ERRORS as error:
        say(f"error: {describe(error)}")
        return 1
    return 0
