"""The words that tell clients of an operator's decision."""

import json

from indexsmith.controls import Change, Closure, Control, Launch, Override, Removal, Reschedule, Restatement, Suspension


def notice(index: str, control: Control, *more: str) -> bytes:
    """Markdown. Whatever an operator typed is set as code, so that it stays text wherever it is shown."""
    title, facts = _facts(control)
    reason = getattr(control, "reason", None)
    paragraphs = [f"# {index}: {title}", facts, *([f"Reason:\n\n{_code(reason)}"] if reason else []), *more]
    return ("\n\n".join(paragraphs) + "\n").encode()


def _facts(control: Control) -> tuple[str, str]:
    match control:
        case Launch():
            return "launch", f"The index starts with its review of {control.review}."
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
        case Suspension():
            return "market closed to quotation", (
                f"{control.exchange} is closed to quotation from {control.day}. "
                "Its securities leave after the usual notice."
            )
        case Removal():
            return "removal", f"This security leaves at the close of {control.day}:\n\n{_code(control.id)}"
        case Override():
            return "missing prices", f"On {control.day}, securities with no price are taken at their last one."
        case Restatement():
            return f"restatement, version {control.version}", (
                f"Results from {control.since} to {control.through} were calculated again."
            )


def _code(text: str) -> str:
    return "\n".join(f"    {line}" for line in text.splitlines())
