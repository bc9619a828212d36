"""The arguments of every command. This is argparse because `--help` must not wait for a large import."""

import argparse
from typing import Any, NoReturn

from jaxlife._version import __version__

FORMATS = ("table", "json", "csv", "markdown", "latex")
PAPER_PARTS = ("fits", "moments", "posteriors", "simulations")
_ESTIMATORS = ("mle", "mps", "ls", "wls", "cvm", "ad", "rtad", "percentile", "rank")
_INTERVALS = ("log", "wald", "profile", "bootstrap")

# option: (placeholder, help). Each is an argument of jaxlife.read.
READ_OPTIONS = {
    "time": ("COLUMN", "the times; 'all' if every number in a file without a header is one"),
    "event": ("COLUMN", "whether each unit failed or was still running"),
    "failed": ("CODES", "the event codes that mean failure, such as 2 or F,X"),
    "left": ("CODES", "the event codes that mean failure before the row's time"),
    "lower": ("COLUMN", "the starts of intervals"),
    "upper": ("COLUMN", "the ends of intervals"),
    "entry": ("COLUMN", "ages at the start of observation (left truncation)"),
    "cutoff": ("COLUMN", "ages by which units had to fail to be in the data (right truncation)"),
    "weights": ("COLUMN", "how many units each row stands for"),
    "start": ("COLUMN", "the dates on which lives began"),
    "end": ("COLUMN", "the dates on which they ended; blank for a unit still working"),
    "as_of": ("DATE", "the date of the records, such as 2026-01-31"),
    "dayfirst": ("true|false", "whether 01/02/2024 is in February"),
    "unit": ("NAME", "of the times, for labels; or for lives from dates: days (default), hours, years..."),
    "where": ("COLUMN=VALUES", "keep only these rows; repeat for more conditions"),
    "ignore": ("COLUMNS", "columns to leave unused although they look meaningful"),
    "sheet": ("SHEET", "the worksheet's name or number"),
    "decimal": ("MARK", "the decimal mark, . or ,"),
    "encoding": ("NAME", "the text encoding, such as cp1252"),
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # Without abbreviations, a new option can never change what an old command line means.
        super().__init__(formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}. See '{self.prog} --help'.\n")


def make_parser() -> argparse.ArgumentParser:
    """The parser. Each command sets `run` to "module:function" within this package."""
    parser = _Parser(
        prog="jaxlife",
        description="Fit, compare and simulate parametric lifetime distributions.",
        epilog=_examples("compare glass_fibre", "fit failures.csv --family weibull --report out.html"),
    )
    parser.add_argument("--version", action="version", version=f"jaxlife {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, run: str, summary: str, *examples: str) -> argparse.ArgumentParser:
        description = f"{summary[0].upper()}{summary[1:]}."
        sub = commands.add_parser(name, help=summary, description=description, epilog=_examples(*examples))
        sub.set_defaults(run=run)
        sub.add_argument("--format", choices=FORMATS, default="table", help="of the output (default: table)")
        return sub

    _compare_options(
        command(
            "compare",
            "fitting:compare",
            "fit several families and rank them",
            "compare glass_fibre",
            "compare failures.xlsx --families weibull,lognormal,rfwe --report out.html",
        )
    )
    _fit_options(
        command(
            "fit",
            "fitting:fit",
            "fit one family, to a sample or to each of its groups",
            "fit voltage_spikes --family rfwe --ci profile",
            "fit pumps.csv --family weibull --b 1,10 --at 5000 --side lower --level 0.9",
            "fit fleet.csv --family weibull --by model --format csv",
            "fit test.csv --family weibull --fix shape=2 --time hours --event status --failed F",
        )
    )
    _data_options(
        command("describe", "listings:describe", "give descriptive statistics", "describe glass_fibre")
    )
    _regress_options(
        command(
            "regress",
            "regress:regress",
            "fit one family with covariates",
            "regress test.csv --family weibull --formula 'arrhenius(celsius)' --use celsius=40",
            "regress trial.csv --family loglogistic --formula 'age * sex' --effect po --report out.html",
        )
    )
    _simulate_options(
        command(
            "simulate",
            "studies:simulate",
            "measure an estimator's bias, error and coverage",
            "simulate --family trowie --params theta=3.75,beta=0.53,lam=2.09 --sizes 15,30 --reps 3000",
            "simulate --family weibull --params shape=2,scale=1 --sizes 50 --censoring 0.3 --checkpoint run",
        )
    )
    _posterior_options(
        command(
            "posterior",
            "studies:posterior",
            "sample a family's posterior with NUTS",
            "posterior voltage_spikes --family rfwe --priors flat",
            "posterior voltage_spikes --family rfwe --priors 'lam=gamma(2,5),beta=gamma(3,6)'",
        )
    )
    _reproduce_options(
        command(
            "reproduce",
            "reproduce:reproduce",
            "recompute five papers' tables and compare them with the printed ones",
            "reproduce",
            "reproduce per --only fits --format markdown",
        )
    )
    _define_option(command("families", "listings:families", "list the named families", "families"))
    command("datasets", "listings:datasets", "list the bundled data sets", "datasets --format json")
    return parser


def _examples(*lines: str) -> str:
    """Commands that fit 80 columns, continued before an option as in a shell."""
    shown = ["examples:"]
    for first, *options in (line.split(" --") for line in lines):
        shown.append(f"  jaxlife {first}")
        for option in options:
            if len(f"{shown[-1]} --{option} \\") > 80:
                shown[-1] += " \\"
                shown.append("     ")
            shown[-1] += f" --{option}"
    return "\n".join(shown)


def _data_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", metavar="DATA", help="a file, - for standard input, or a bundled data set")
    group = parser.add_argument_group("reading a file (needed only where its meaning is not certain)")
    for name, (placeholder, text) in READ_OPTIONS.items():
        special: Any = {"dayfirst": {"nargs": "?", "const": "true"}, "where": {"action": "append"}}
        group.add_argument(
            f"--{name.replace('_', '-')}", metavar=placeholder, help=text, **special.get(name, {})
        )


def _model_options(parser: argparse.ArgumentParser) -> None:
    expression = "see 'jaxlife families'; or an expression, such as 'marshall_olkin(weibull)'"
    parser.add_argument("--family", required=True, metavar="NAME", help=expression)
    _define_option(parser)
    parser.add_argument("--fix", action="append", default=[], metavar="NAME=VALUE", help="hold parameters")
    parser.add_argument("--level", type=float, default=0.95, help="of the intervals (default: 0.95)")
    parser.add_argument("--seed", type=int, default=0, help="for random draws (default: 0)")


def _define_option(parser: argparse.ArgumentParser) -> None:
    text = "run this Python file, and use its families and generators by their variable names"
    parser.add_argument("--define", action="append", default=[], metavar="FILE.py", help=text)


def _report_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--report", metavar="FILE", help="also write a self-contained HTML report")


def _interval_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--ci", choices=_INTERVALS, help="interval method (default: log; bootstrap under 30 failures)"
    )


def _life_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("lives and reliability").add_argument
    add("--b", action="append", default=[], metavar="PERCENT,...", help="B-lives, such as 1,10 (default: 10)")
    add("--at", action="append", default=[], metavar="TIME,...", help="give the reliability at these times")
    add("--side", choices=("both", "lower", "upper"), help="of the limits on those (default: both)")


def _compare_options(parser: argparse.ArgumentParser) -> None:
    _data_options(parser)
    parser.add_argument("--families", metavar="NAMES", help="separated by commas, or 'all' (default: 11)")
    _define_option(parser)
    criteria = ("aic", "aicc", "bic", "hqic")
    parser.add_argument("--criterion", choices=criteria, default="aic", help="to rank by (default: aic)")
    parser.add_argument("--estimates", action="store_true", help="also list every family's estimates")
    _report_option(parser)


def _fit_options(parser: argparse.ArgumentParser) -> None:
    _data_options(parser)
    _model_options(parser)
    _interval_option(parser)
    _life_options(parser)
    parser.add_argument("--estimator", choices=_ESTIMATORS, default="mle", help="(default: mle)")
    parser.add_argument("--by", metavar="COLUMN", help="fit each group in this column, all in one batch")
    parser.add_argument("--cause", metavar="COLUMN", help="fit each failure mode that this column names")
    parser.add_argument("--save", metavar="FILE", help="also save the fit, for jaxlife.load")
    _report_option(parser)


def _regress_options(parser: argparse.ArgumentParser) -> None:
    _data_options(parser)
    _model_options(parser)
    add = parser.add_argument
    add("--formula", required=True, metavar="TEXT", help="the terms, such as 'age * sex + log(volts)'")
    effects = "accelerated failure time (default), proportional hazards or proportional odds"
    add("--effect", choices=("aft", "ph", "po"), default="aft", help=effects)
    add("--ancillary", action="append", default=[], metavar="NAME=TEXT", help="terms on a parameter")
    add("--cluster", metavar="COLUMN", help="rows that are not independent, for sandwich errors")
    add("--use", action="append", default=[], metavar="NAME=VALUE,...", help="give lives at these covariates")
    _interval_option(parser)
    _life_options(parser)
    add("--save", metavar="FILE", help="also save the fit, for jaxlife.load")
    _report_option(parser)


def _simulate_options(parser: argparse.ArgumentParser) -> None:
    _model_options(parser)
    add = parser.add_argument
    add("--params", action="append", required=True, metavar="NAME=VALUE,...", help="repeat for more sets")
    add("--sizes", metavar="N,...", help="sample sizes (default: 15,30, or what the removals account for)")
    add("--reps", type=int, default=3000, help="replicates for each size (default: 3000)")
    schemes = "0.3, time=5, failures=10, time=5,failures=10, removals=5,0,3, or exponential:rate=0.1"
    add("--censoring", metavar="SCHEME", help=schemes)
    add("--estimator", default="mle", metavar="NAMES", help=f"some of {','.join(_ESTIMATORS)} (default: mle)")
    add("--interval", choices=_INTERVALS, default="log", help="whose coverage is measured (default: log)")
    targets = "also estimate these, such as mean,ppf:0.1,sf:100"
    add("--targets", metavar="QUANTITIES", help=targets)
    add("--start", choices=("truth", "search"), default="truth", help="of each fit (default: truth)")
    add("--checkpoint", metavar="DIR", help="keep finished chunks here; run again to resume")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")
    _report_option(parser)


def _posterior_options(parser: argparse.ArgumentParser) -> None:
    _data_options(parser)
    _model_options(parser)
    add = parser.add_argument
    add("--priors", default="weak", help="weak (default), flat, jeffreys, or NAME=gamma(shape,rate),...")
    add("--loss", choices=("linex", "entropy"), help="also give the Bayes estimates under this loss")
    add("--c", type=float, help="the constant of that loss (default: 1)")
    add("--draws", type=int, default=2000, help="for each chain (default: 2000)")
    add("--warmup", type=int, default=1000, help="for each chain (default: 1000)")
    add("--chains", type=int, default=4, help="(default: 4)")
    _report_option(parser)


def _reproduce_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "paper",
        nargs="?",
        default="all",
        metavar="PAPER",
        help="rfwe, riw, pgr, trowie or per (default: all)",
    )
    add("--only", metavar="PARTS", help=f"some of {','.join(PAPER_PARTS)} (default: all)")
    add("--reps", type=int, default=3000, help="replicates for each simulation cell (default: 3000)")
    add("--seed", type=int, default=0, help="for posteriors and simulations (default: 0)")
