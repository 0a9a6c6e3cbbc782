"""The command line's grammar."""

from __future__ import annotations

import argparse
import math
import re
from fractions import Fraction
from typing import NoReturn

from .. import __version__
from ..jobs import METHODS, TIMEOUT, TOLERANCE
from ..language.errors import InputError

COMMANDS = {
    "check": "decide each claim: proved, refuted or unknown",
    "bound": "enclose each minimum or maximum",
    "verify": "check certificates with the kernel alone",
    "reduce": "show the checked steps to DCP form and to conic form",
    "export": "write a certificate as a Coq proof, or a problem for another solver",
    "report": "write one HTML page about certificates",
}
_EXAMPLES = {
    "check": 'nlcert check "sin(x) <= x" --var x=0:10',
    "bound": 'nlcert bound --maximize "x*exp(-x)" --var x=0:3',
    "verify": "nlcert verify lemma.cert.json --problem lemma.json",
    "reduce": 'nlcert reduce "x" --var x=0.001: --constraint "1/sqrt(x) <= exp(x)"',
    "export": "nlcert export lemma.cert.json --to coq -o lemma.v",
    "report": "nlcert report certificates -o report.html",
}
_EXIT = (
    "exit status: 2 for a wrong call or any error; else 1 for any refuted, invalid or not_dcp;\n"
    "else 3 for any unknown; else 0"
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(message, f"see `{self.prog} --help`")


def _positive(text: str) -> float:
    try:
        if not math.isnan(value := float(text)) and value > 0:
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text.strip()!r} is not a number above 0")


def _count(text: str) -> int:
    if not re.fullmatch(r"[1-9][0-9]{0,5}", text):
        raise argparse.ArgumentTypeError(f"{text.strip()!r} is not a whole number from 1")
    return int(text)


def _tolerance(text: str) -> Fraction:
    short = re.fullmatch(r"[0-9.]{1,99}(/[1-9][0-9]{0,99}|[eE][-+]?[0-9]{1,4})?", text)
    if short and (value := Fraction(text)) > 0:
        return value
    raise argparse.ArgumentTypeError(f"{text.strip()!r} is not a number above 0, such as 1e-6")


def _add_running(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object a file")
    _add_timeout(parser)
    parser.add_argument("--jobs", type=_count, metavar="N", help="processes (default: one a core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def _add_timeout(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--timeout",
        type=_positive,
        default=TIMEOUT,
        metavar="SECONDS",
        help=f"for each file (default: {TIMEOUT:g})",
    )


def _add_solving(parser: argparse.ArgumentParser, command: str) -> None:
    goal = "a claim" if command == "check" else "an objective"
    parser.add_argument(
        "paths",
        nargs="+",
        metavar="PATH",
        help=f"a problem file, a folder of them, - for standard input, or {goal} written out",
    )
    parser.add_argument("--out", metavar="DIR", help="write certificates here; a rerun resumes")
    parser.add_argument("--method", choices=METHODS, default="auto", help="default: auto")
    parser.add_argument("--solver", metavar="NAME", help="SCS, Clarabel or another SDP solver")
    parser.set_defaults(tol=TOLERANCE, sense=None)
    if command == "bound":
        parser.add_argument(
            "--tol",
            type=_tolerance,
            default=TOLERANCE,
            help="the enclosure's width, times the optimum's size above 1 (default: 1e-6)",
        )
    _add_running(parser)
    inline = parser.add_argument_group(f"for {goal} written out")
    inline.add_argument(
        "--var",
        action="append",
        default=[],
        metavar="NAME=LOW:HIGH",
        help="a variable and its range; leave out an end for no limit",
    )
    inline.add_argument(
        "--constraint", action="append", default=[], metavar="FORMULA", help="cut the domain"
    )
    if command != "check":
        senses = inline.add_mutually_exclusive_group()
        for sense, note in (("minimize", "the default"), ("maximize", "seek the maximum")):
            senses.add_argument(
                f"--{sense}", dest="sense", action="store_const", const=sense, help=note
            )


def _command_parser(command: str) -> argparse.ArgumentParser:
    parser = _Parser(
        f"nlcert {command}",
        description=COMMANDS[command],
        epilog=f"example: {_EXAMPLES[command]}\n\n{_EXIT}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    if command == "verify":
        parser.add_argument(
            "paths", nargs="+", metavar="CERTIFICATE", help="a file, a folder of them, or -"
        )
        parser.add_argument(
            "--problem", metavar="FILE", help="demand that it is about this problem"
        )
        _add_running(parser)
    elif command == "export":
        parser.add_argument("path", metavar="FILE", help="a certificate for coq, else a problem")
        parser.add_argument("--to", choices=("coq", "cbf", "smt2"), required=True)
        parser.add_argument("-o", "--output", metavar="OUT", help="default: standard output")
        _add_timeout(parser)
    elif command == "report":
        parser.add_argument(
            "paths",
            nargs="+",
            metavar="FILE",
            help="a certificate, a folder of them, or the saved output of --json",
        )
        parser.add_argument("-o", "--output", metavar="OUT.html", required=True)
        _add_timeout(parser)
    else:
        _add_solving(parser, command)
    return parser


def _shield(argument: str) -> str:
    """argparse takes `-x^2` for an option, but not once it holds a space."""
    return f" {argument}" if re.match(r"-(?!-|[ho]?\Z)", argument) else argument


def parse(arguments: list[str]) -> argparse.Namespace:
    if not arguments or arguments[0] not in COMMANDS:
        listing = "".join(f"\n  {name:<8}{summary}" for name, summary in COMMANDS.items())
        parser = _Parser(
            "nlcert",
            usage="nlcert COMMAND ...",
            description="Prove nonlinear inequalities and enclose optima, with certificates.\n\n"
            f"commands:{listing}",
            epilog=f"example: {_EXAMPLES['check']}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        parser.add_argument("--version", action="version", version=f"nlcert {__version__}")
        parser.parse_known_args(arguments[:1])
        cause = f"unknown command {arguments[0]!r}" if arguments else "no command is given"
        parser.error(f"{cause}: choose {', '.join(COMMANDS)}")
    command, *rest = arguments
    if command not in ("export", "report", "verify"):
        rest = [_shield(argument) for argument in rest]
    return _command_parser(command).parse_intermixed_args(rest, argparse.Namespace(command=command))
