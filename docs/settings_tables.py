"""Writes the tables of settings.md from the declarations: python docs/settings_tables.py"""

import json
from pathlib import Path

from pydantic import BaseModel

from indexsmith.methodologies.base import Methodology
from indexsmith.methodologies.cap_weighted import CapWeighted
from indexsmith.methodologies.catalogue import BUILT_IN
from indexsmith.methodologies.corporate_bonds import BondIndex
from indexsmith.methodologies.equity import EquityIndex
from indexsmith.settings.desk import Desk
from indexsmith.settings.gates import Gates

PAGE = Path(__file__).with_name("settings.md")
MARK = "<!-- Below this line, the page is written by docs/settings_tables.py. -->\n"
SHARED = {
    Methodology: "Every index",
    EquityIndex: "Equity indexes",
    CapWeighted: "Cap-weighted indexes",
    BondIndex: "Bond indexes",
}


def page() -> str:
    sections = [_section("Gates", "Under `[gates]`.", Gates, []), _section("Desk", "Under `[desk]`.", Desk, [])]
    for model in (*SHARED, *dict.fromkeys(type(definition) for definition in BUILT_IN.values())):
        ids = [index for index, definition in BUILT_IN.items() if type(definition) is model]
        title = SHARED.get(model) or ", ".join(ids[:2]) + (" and the like" if len(ids) > 2 else "")
        sections.append(_section(title, "", model, ids))
    return PAGE.read_text().partition(MARK)[0] + MARK + "".join(sections)


def _section(title: str, remark: str, model: type[BaseModel], ids: list[str]) -> str:
    """A family's own settings, and those whose defaults it changes."""
    base = next((each for each in reversed(SHARED) if each is not model and issubclass(model, each)), BaseModel)
    inherited = {name: field.default for name, field in base.model_fields.items()} if base is not BaseModel else {}
    rows = []
    for name, field in model.model_fields.items():
        values = [getattr(BUILT_IN[index], name) for index in ids] or [field.default]
        if name not in inherited or (name != "title" and any(value != inherited[name] for value in values)):
            shown = " or ".join(dict.fromkeys(map(_shown, values)))
            rows.append(f"| `{name}` | {shown} | {(field.description or '').replace('[ours]', '**Ours.**')} |\n")
    return f"\n## {title}\n\n{remark and remark + chr(10) * 2}| setting | default | |\n|---|---|---|\n{''.join(rows)}"


def _shown(value: object) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{key}: {_shown(each)}" for key, each in value.items())
    if isinstance(value, tuple):
        return " ".join(map(_shown, value))
    if isinstance(value, float):
        return f"{value:,.0f}" if value >= 1000 else f"{value:g}"
    return "unset" if value in (None, "") else json.dumps(value) if isinstance(value, bool) else str(value)


if __name__ == "__main__":
    PAGE.write_text(page())
