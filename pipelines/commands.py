"""An operator's commands as jobs. Each form is made from the command's own options, and the job calls the command."""

import io
import shlex
from contextlib import redirect_stderr, redirect_stdout
from typing import Any

import click
import dagster as dg

from indexsmith.cli import commands
from indexsmith.cli.options import DAY
from indexsmith.errors import IndexsmithError
from resources.logs import QUIET
from resources.snapshots import Snapshots

NAMES = (
    *("release", "restate", "withdraw", "postpone", "remove", "close-market", "suspend-market", "override", "retire"),
    *("run", "verify", "explain"),
)
_NOT_ASKED = ("root", "style")
_ARGUMENTS = {
    "index": "The index's id.",
    "indexes": "The ids of the indexes. Leave it out for all that apply.",
    "id": "The security's id, in quotes if it could be read as a number.",
    "entry": "The entry's number in the journal, in quotes, or last.",
    "calendar": "An exchange's MIC, or SIFMA for the bond market.",
    "exchange": "The exchange's MIC.",
}
_TYPES: dict[Any, type] = {click.BOOL: bool, click.FLOAT: float, click.INT: int}
_TAGS = {"index": "indexes", "indexes": "indexes", "date": "day", "from": "day", "effective": "day", "by": "by"}


def command_job(name: str) -> dg.JobDefinition:
    command = commands.commands[name]
    asked = {_field_name(each): each for each in command.params if each.name not in _NOT_ASKED}
    job_name = "run_now" if name == "run" else name.replace("-", "_")
    description = f"{command.help} This is `indexsmith {name}`."

    fields = {field: _field(field, parameter) for field, parameter in asked.items()}

    @dg.op(name=f"indexsmith_{job_name}", config_schema=fields, required_resource_keys={"snapshots"})
    def step(context: dg.OpExecutionContext) -> None:
        form, snapshots = context.op_config, context.resources.snapshots
        if "by" in form and not form["by"].strip():
            raise dg.Failure("Give your name under `by`. Every decision records who made it.", allow_retries=False)
        shown = {tag: form[field] for field, tag in _TAGS.items() if form.get(field)}
        tags = {tag: value if isinstance(value, str) else ", ".join(value) for tag, value in shown.items()}
        context.instance.add_run_tags(context.run.run_id, tags)
        _call(context, snapshots, name, _arguments(asked, form))

    flat = dg.ConfigMapping(lambda form: {"ops": {step.name: {"config": form}}, **QUIET}, fields)

    @dg.job(name=job_name, description=description, config=flat, executor_def=dg.in_process_executor)
    def job() -> None:
        step()

    return job


def _field_name(parameter: click.Parameter) -> str:
    if isinstance(parameter, click.Option):
        return max(parameter.opts, key=len).lstrip("-").replace("-", "_")
    return "id" if parameter.metavar == "ID" else str(parameter.name)


def _field(name: str, parameter: click.Parameter) -> dg.Field:
    description = getattr(parameter, "help", None) or _ARGUMENTS.get(name, "")
    if name == "by":  # the UI has no login, and the user that it runs as decides nothing
        return dg.Field(str, description="Your name. It is recorded with the decision.")
    if parameter.type is DAY:
        description = f"A date, like 2024-08-30. {description}"
    kind = _TYPES.get(parameter.type, str)
    return dg.Field([kind] if parameter.nargs == -1 else kind, description=description, is_required=parameter.required)


def _arguments(asked: dict[str, click.Parameter], form: dict[str, Any]) -> list[str]:
    """Values are joined to their options or follow `--`, so that none can be taken for an option."""
    options, positional = [], []
    for field, parameter in asked.items():
        if (value := form.get(field)) is None or value is False:
            continue
        if isinstance(parameter, click.Argument):
            positional += value if isinstance(value, list) else [value]
        else:
            flag = max(parameter.opts, key=len)
            options.append(flag if value is True else f"{flag}={value}")
    return [*options, "--", *positional] if positional else options


def _call(context: dg.OpExecutionContext, snapshots: Snapshots, name: str, arguments: list[str]) -> None:
    context.log.info(shlex.join(["indexsmith", name, *arguments]))
    printed, refusal = io.StringIO(), None
    try:
        with redirect_stdout(printed), redirect_stderr(printed):
            commands.commands[name].main([f"--home={snapshots.home}", *arguments], name, standalone_mode=False)
    except IndexsmithError as error:
        refusal = str(error)
    except click.ClickException as error:
        refusal = error.format_message()
    if text := printed.getvalue().rstrip():
        context.log.info(text)
    if refusal:
        raise dg.Failure(refusal, allow_retries=False)
