"""The words that tell clients of an operator's decision."""

import json
from collections import Counter
from collections.abc import Iterable

from indexsmith.controls import (
    Change,
    Closure,
    Control,
    Launch,
    Override,
    Release,
    Removal,
    Reschedule,
    Restatement,
    Retirement,
    Suspension,
    Watch,
    Withdrawal,
)
from indexsmith.publishing.layout import VERSIONS

_LISTS = {
    "developed": "a developed market",
    "emerging": "an emerging market",
    "neither": "neither developed nor emerging",
}


def notice(index: str, control: Control, *more: str) -> bytes:
    """Markdown. Whatever an operator typed is set as code, so that it stays text wherever it is shown."""
    title, facts = _facts(index, control)
    reason = getattr(control, "reason", None)
    paragraphs = [f"# {index}: {title}", facts, *([f"Reason:\n\n{_code(reason)}"] if reason else []), *more]
    return ("\n\n".join(paragraphs) + "\n").encode()


def restatement_notice(restatement: Restatement, replaced: int, files: Iterable[str]) -> bytes:
    """`files` names the file of each difference from version `replaced`."""
    counts = "\n".join(f"| {file} | {count} |" for file, count in Counter(files).items())
    summary = f"| file | differences |\n|---|---|\n{counts}" if counts else "No published figure changed."
    where = (
        f"restatement-{restatement.version}.csv lists every difference. "
        f"The files replaced are in {VERSIONS}/{replaced}/."
    )
    return notice(restatement.index, restatement, summary, where)


def _facts(index: str, control: Control) -> tuple[str, str]:
    match control:
        case Launch():
            return "launch", f"The index starts with its review of {control.review}."
        case Change(country=str()):
            return "reclassification", (
                f"From {control.effective}, {control.country} counts as {_LISTS[str(control.to)]}. "
                f"That was confirmed on {control.announced}."
            )
        case Watch():
            return "watch list", (
                f"On {control.proposed} it was proposed that {control.country} count as {_LISTS[control.to]}. "
                f"If that is confirmed next October, it takes effect in February {control.proposed.year + 2}."
            )
        case Change():
            settings = "\n".join(f"{key} = {json.dumps(value)}" for key, value in control.settings.items())
            dates = f"Announced {control.announced}, effective {control.effective}"
            return "change of methodology", f"{dates}. The new settings:\n\n{_code(settings)}"
        case Reschedule():
            return "review dates", (
                f"The review of {control.review} takes effect at the close of {control.effective}. "
                f"Its cutoff stays {control.cutoff}."
            )
        case Closure():
            return "market closure", f"{control.calendar} is closed on {control.day}."
        case Suspension(lifted=True):
            return (
                "market open to quotation",
                f"From {control.day}, {control.exchange}'s securities are eligible again.",
            )
        case Suspension() if index in control.leavers:
            day, ids = control.leavers[index]
            listed = _code("\n".join(ids))
            leaving = f"These members leave at the close of {day}:\n\n{listed}" if ids else "No member is listed on it."
            return (
                "market closed to quotation",
                f"{control.exchange} is closed to quotation from {control.day}. {leaving}",
            )
        case Suspension():
            return "market closed to quotation", (
                f"{control.exchange} is closed to quotation from {control.day}. "
                "Its securities leave after the usual notice."
            )
        case Removal():
            price = "" if control.price is None else f", at a price of {control.price:.15g}"
            return "removal", f"This security leaves at the close of {control.day}{price}:\n\n{_code(control.id)}"
        case Override():
            return "missing prices", f"On {control.day}, securities with no price are taken at their last one."
        case Release():
            days = f"on {control.day}" if control.day == control.through else f"from {control.day} to {control.through}"
            return "release", f"The results {days} were in doubt or lacked data. They go out on the data as they stand."
        case Withdrawal():
            return "withdrawal", (
                f"The decision of notice {control.entry:08d} is withdrawn. "
                "Anything already published under it changes only by a restatement."
            )
        case Retirement():
            last = f"Its last level is that of {control.day}." if control.day else "It has had no level."
            return "retirement", f"The index has ended. {last} No review after that takes effect."
        case Restatement():
            return f"restatement, version {control.version}", (
                f"Results from {control.since} to {control.through} were calculated again."
            )


def _code(text: str) -> str:
    return "\n".join(f"    {line}" for line in text.splitlines())
