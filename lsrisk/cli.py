"""The command line: argument parsing and exit statuses."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

import lsrisk
from lsrisk import console
from lsrisk.batch.launch import prepare_workers
from lsrisk.errors import InputError, LsriskError

SOME_FAILED, UNUSABLE, BROKE_OFF, INTERRUPTED = 1, 2, 3, 130

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
JobFile = Annotated[str, typer.Argument(metavar="JOB", help="The job file (TOML).")]


@contextmanager
def _reported() -> Iterator[None]:
    try:
        yield
    except LsriskError as error:
        console.show_error(error)
        raise typer.Exit(UNUSABLE if isinstance(error, InputError) else BROKE_OFF) from None
    except KeyboardInterrupt:
        console.say("Interrupted. Dates that had finished are published.")
        raise typer.Exit(INTERRUPTED) from None


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"lsrisk {lsrisk.__version__}")
        raise typer.Exit


@app.callback()
def options(
    _version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Batch risk for interest-rate options on the Longstaff-Schwartz two-factor model."""


@app.command()
def demo(folder: Annotated[str, typer.Argument(metavar="[DIR]")] = "lsrisk-demo") -> None:
    """Write example data and jobs into DIR and run them."""
    with _reported():
        results = lsrisk.demo(folder, progress=True)
    for title, result in results.items():
        console.say(f"\n{title}")
        console.show_run(result)
    raise typer.Exit(0 if all(result.ok for result in results.values()) else SOME_FAILED)


@app.command("import")
def import_(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Publishers' downloads, or plain tables.")
    ],
    into: Annotated[str, typer.Option(metavar="DIR", help="The market store.")],
    name: Annotated[
        str | None, typer.Option(help="Name of the curve or series, if not the publisher's.")
    ] = None,
    kind: Annotated[
        str | None,
        typer.Option(
            help="What a plain table holds: par_yield, zero_rate, discount_factor or rate."
        ),
    ] = None,
    unit: Annotated[
        str | None, typer.Option(help="A plain table's unit: percent, decimal or bp.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(help="The code page of text that is not Unicode.")
    ] = None,
    date_order: Annotated[
        str | None, typer.Option(help="day_first or month_first, where the file does not show it.")
    ] = None,
) -> None:
    """Merge publishers' files into DIR/curves and DIR/rates."""
    with _reported():
        layout = {"kind": kind, "unit": unit, "encoding": encoding, "date_order": date_order}
        console.show_import(lsrisk.import_files(files, into, name, **layout))


@app.command()
def check(job: JobFile) -> None:
    """List every problem in a job and its inputs, without valuing anything."""
    with _reported():
        result = lsrisk.check(job)
    console.show_check(result)
    raise typer.Exit(0 if result.ok else SOME_FAILED)


@app.command()
def run(
    job: JobFile,
    date: Annotated[
        list[str] | None, typer.Option(metavar="D", help="A valuation date; may be repeated.")
    ] = None,
    from_date: Annotated[
        str | None, typer.Option("--from", metavar="D", help="Every curve date from this one.")
    ] = None,
    to_date: Annotated[
        str | None, typer.Option("--to", metavar="D", help="Every curve date up to this one.")
    ] = None,
    output: Annotated[str | None, typer.Option(metavar="DIR", help="Where the results go.")] = None,
    engine: Annotated[
        str | None, typer.Option(metavar="E", help="auto, analytic, pde or mc.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local workers. Default: one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDR", help="Use this Dask scheduler.")
    ] = None,
    force: Annotated[
        bool,
        typer.Option("--force", help="Compute dates that already have results, as every run does."),
    ] = False,
) -> None:
    """Calibrate each date, value the book and write Parquet."""
    with _reported():
        result = lsrisk.run(
            job,
            date=date,
            from_date=from_date,
            to_date=to_date,
            output=output,
            engine=engine,
            workers=workers,
            scheduler=scheduler,
            force=force,
            progress=True,
        )
    console.show_run(result)
    raise typer.Exit(0 if result.ok else SOME_FAILED)


def main() -> None:
    words = {word.partition("=")[0] for word in sys.argv[2:]}
    if sys.argv[1:2] in (["run"], ["demo"]) and not words & {"--help", "--scheduler"}:
        prepare_workers()
    # Searching the libraries' many objects for garbage would take a second of a short run.
    gc.set_threshold(100_000)
    try:
        app()
    finally:
        gc.freeze()
