"""Writes the table of checks in holds.md from their declarations: python docs/holds_table.py"""

from pathlib import Path

from indexsmith.production.holds import CHECKS
from indexsmith.settings.gates import Gates

PAGE = Path(__file__).with_name("holds.md")
START, END = "<!-- This table is written by docs/holds_table.py. -->\n", "<!-- End of the table. -->\n"


def page() -> str:
    defaults = Gates().model_dump() | {"compare": "`[gates.compare]`"}
    rows = ["| finding | when | effect | holds | settings |", "|---|---|---|---|---|"]
    for check in CHECKS:
        holds = "**also in history**" if check.holds_history else "yes" if check.holds else "never"
        least = f", from {defaults['hold_effect_bp']:g} bp" * check.needs_effect
        settings = ", ".join(f"`{name}`" for name in check.settings)
        rows.append(
            f"| {check.name} | {check.when.format_map(defaults)} | {check.effect} | {holds}{least} | {settings} |"
        )
    before, _, rest = PAGE.read_text().partition(START)
    return before + START + "\n" + "".join(f"{row}\n" for row in rows) + "\n" + END + rest.partition(END)[2]


if __name__ == "__main__":
    PAGE.write_text(page())
