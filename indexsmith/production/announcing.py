"""Which decisions each index's clients are told of."""

from indexsmith.calendars import markets
from indexsmith.controls import Closure, Control, Launch, Removal, Restatement, Suspension, Withdrawal
from indexsmith.production.snapshot import Snapshot
from indexsmith.publishing import layout
from indexsmith.publishing.documents import Files
from indexsmith.publishing.notices import notice


def notices_of(snapshot: Snapshot, index: str) -> Files:
    """A notice for each decision that touches the index between its launch and its end. A restatement has its own."""
    found: Files = {}
    announced: set[int] = set()
    launched, retirement = False, snapshot.rulebook.retired.get(index)
    for number, control in snapshot.journal.entered:
        if isinstance(control, Launch | Restatement):
            launched = launched or control.index == index
        elif (
            control.entry in announced
            if isinstance(control, Withdrawal)
            else launched and touches(snapshot, index, control)
        ):
            announced.add(number)
            name = f"{layout.NOTICES}/{number:08d}-{control.kind}.md"
            found[name] = b"\n".join(filter(None, (found.get(name), notice(index, control))))
            if control is retirement:
                break
    return found


def touches(snapshot: Snapshot, index: str, control: Control) -> bool:
    definition = snapshot.rulebook.indexes[index]
    match control:
        case Closure():
            reviewed_on = markets.SIFMA if definition.holds_bonds else markets.NYSE
            worldwide = definition.calendar == markets.WEEKDAYS and control.calendar != markets.SIFMA
            return worldwide or control.calendar in (reviewed_on, markets.canonical(definition.calendar))
        case Suspension():
            return not definition.holds_bonds
        case Removal():
            return control.index in snapshot.rulebook.lineage(index)
        case Withdrawal():
            return False
        case _:
            return control.index == index
