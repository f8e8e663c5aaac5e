"""The arguments of `panelinfer submit`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from service.cli.analysis_options import analysis_fields, read_analysis
from service.cli.order import Order, say
from service.cli.submit_command import submit as submit_order

_FIELDS = "Changing the analysis"
_OTHER_DECISION = 3  # the exit status; 1 is a failure, and 2 a fault in the options
_READING = "Reading the file (each is worked out if left out)"


def submit(
    file: Annotated[
        Path,
        typer.Argument(
            exists=True, help="CSV, TSV, a spreadsheet, Parquet, Arrow or Stata; or a zip or folder of them."
        ),
    ],
    analysis: Annotated[
        str | None,
        typer.Option(
            metavar="FILE|JSON",
            help="The analysis, as JSON or a file of it. By default, one that suits the layout.",
        ),
    ] = None,
    actuals: Annotated[
        Path | None, typer.Option(exists=True, help="A second table with the outcomes.")
    ] = None,
    url: Annotated[
        str | None, typer.Option(help="A running service. By default the job runs in this process.")
    ] = None,
    temporary_service: Annotated[
        bool,
        typer.Option("--temporary-service", help="Start a private service for the job, and stop it after."),
    ] = False,
    api_key: Annotated[
        str | None, typer.Option(envvar="PANELINFER_API_KEY", help="The service's key.")
    ] = None,
    ca_file: Annotated[
        Path | None, typer.Option(dir_okay=False, help="A PEM file of authorities to trust for the service.")
    ] = None,
    report: Annotated[Path | None, typer.Option(dir_okay=False, help="Write an HTML report here.")] = None,
    scorecard: Annotated[
        Path | None, typer.Option(dir_okay=False, help="Write the ranking as CSV here.")
    ] = None,
    choices: Annotated[
        Path | None, typer.Option(dir_okay=False, help="Of strategies: write each unit's model as CSV here.")
    ] = None,
    require: Annotated[
        Literal["promote", "keep"] | None,
        typer.Option(help="Of a promotion: exit with status 3 for any other decision."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the whole job as JSON.")] = False,
    kind: Annotated[
        str | None, typer.Option("--type", help="Such as leaderboard.", rich_help_panel=_FIELDS)
    ] = None,
    loss: Annotated[
        str | None, typer.Option(help="Such as rmse, mae or wis.", rich_help_panel=_FIELDS)
    ] = None,
    benchmark: Annotated[
        str | None, typer.Option(help="The forecast to compare the others with.", rich_help_panel=_FIELDS)
    ] = None,
    forecasts: Annotated[
        list[str] | None,
        typer.Option(help="The models, parted by commas, with the champion first.", rich_help_panel=_FIELDS),
    ] = None,
    margin: Annotated[
        float | None,
        typer.Option(help="How much worse a challenger may be, such as 0.02.", rich_help_panel=_FIELDS),
    ] = None,
    by: Annotated[
        list[str] | None,
        typer.Option(
            help="Columns, parted by commas, whose values get a board each.", rich_help_panel=_FIELDS
        ),
    ] = None,
    metrics: Annotated[
        list[str] | None,
        typer.Option(help="More figures for a leaderboard, such as mae,bias.", rich_help_panel=_FIELDS),
    ] = None,
    where: Annotated[
        list[str] | None,
        typer.Option(help="COLUMN=VALUE, or with !=, >= or <=. Repeat it for more.", rich_help_panel=_FIELDS),
    ] = None,
    sheet: Annotated[str | None, typer.Option(help="A name or position.", rich_help_panel=_READING)] = None,
    table: Annotated[str | None, typer.Option(help="A title or position.", rich_help_panel=_READING)] = None,
    delimiter: Annotated[
        str | None, typer.Option(help="A character, or tab.", rich_help_panel=_READING)
    ] = None,
    decimal: Annotated[str | None, typer.Option(help="point or comma.", rich_help_panel=_READING)] = None,
    encoding: Annotated[
        str | None, typer.Option(help="Such as windows-1250.", rich_help_panel=_READING)
    ] = None,
    date_order: Annotated[str | None, typer.Option(help="dmy, mdy or ymd.", rich_help_panel=_READING)] = None,
) -> None:
    """Run one analysis on a file and print the result."""
    if url is not None and temporary_service:
        raise typer.BadParameter("Give either --url or --temporary-service.")
    given = {
        "sheet": sheet,
        "table": table,
        "delimiter": delimiter,
        "decimal": decimal,
        "encoding": encoding,
        "date_order": date_order,
    }
    options = {name: value for name, value in given.items() if value is not None}
    question = read_analysis(analysis)
    fields = analysis_fields(
        kind=kind or ("promotion" if require and question is None else None),
        loss=loss,
        benchmark=benchmark,
        forecasts=forecasts or [],
        margin=margin,
        by=by or [],
        metrics=metrics or [],
        where=where or [],
    )
    for option, needed, is_given in (
        ("--require", "promotion", require),
        ("--choices", "strategies", choices),
    ):
        if is_given and ((question or {}) | fields).get("type") != needed:
            raise typer.BadParameter(f"It needs an analysis of the type {needed}.", param_hint=option)
    result = submit_order(
        Order(
            file=file,
            actuals=actuals,
            analysis=question,
            fields=fields,
            reading_options=options,
            url=url,
            temporary_service=temporary_service,
            api_key=api_key,
            ca_file=ca_file,
            report=report,
            scorecard=scorecard,
            choices=choices,
            as_json=as_json,
        )
    )
    if require and result["decision"] != require:
        say(f"The decision is {result['decision']}, and {require} was required.")
        raise typer.Exit(_OTHER_DECISION)
