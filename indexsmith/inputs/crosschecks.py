"""What new rows say against the other tables and the stored rows. Nothing that disagrees is dropped in silence."""

from collections.abc import Iterator

from indexsmith.inputs.cells import shown
from indexsmith.inputs.faults import FAULTS_A_FILE, Fault, some
from indexsmith.inputs.sql import literal, names, same
from indexsmith.inputs.staged import Load, Staged, among, few
from indexsmith.inputs.tables import TABLES, Table
from indexsmith.inputs.values import codes
from indexsmith.inputs.values.rates import UNITS_PER_USD

_EVENTS_NAMED = 20
# By table and column, the types of event that read it, and the filler that says nothing beside any other.
_READ_BY: dict[str, dict[str, tuple[tuple[str, ...], str]]] = {
    "corporate_actions": {
        "ratio": (("split", "rights", "spinoff", "merger"), "0, 1"),
        "amount": (("dividend", "dividend_adjustment", "special_dividend", "rights", "merger", "delisting"), "0"),
        "other_id": (("spinoff", "merger", "id_change"), "''"),
    },
    "bond_events": {"price": (("call",), "0"), "amount": (("call",), "0"), "other_id": (("id_change",), "''")},
}


def crosscheck(load: Load, staged: Staged) -> list[Fault]:
    """Returns the faults, and adds the warnings to `staged`."""
    table = TABLES[staged.table]
    faults = list(_other_currencies(load, staged, table)) if staged.states_currency else []
    if table.name == "corporate_actions":
        faults += _events_without_ids(load, staged, table)
    if table.name in _READ_BY:
        _warn_of_unread_values(load, staged, table)
        _warn_of_replaced_events(load, staged, table)
    if table.name == "fx":
        _warn_of_implausible_rates(load, staged)
    if table.name == "equities" and staged.partial:
        _warn_of_changed_currencies(load, staged)
    return faults


def _other_currencies(load: Load, staged: Staged, table: Table) -> Iterator[Fault]:
    """A sign beside an amount, or a column that is not stored, names a currency other than the amount's."""
    reference = "bonds" if table.name.startswith("bond") else "equities"
    own = "NULL" if table.checked_columns else "own.currency"
    # A row from before a security's first is held to that first row's currency.
    terms = f"""
        SELECT id, currency, if(date = min(date) OVER (PARTITION BY id), DATE '0001-01-01', date) AS date
        FROM ({load.after(reference)})"""
    stated = f"""
        SELECT _file, _row, own.id, _sign, _currency, coalesce({own}, terms.currency) AS meant
        FROM ({staged.rows} WHERE "{table.money}" IS NOT NULL AND coalesce(_sign, _currency) IS NOT NULL) own
        ASOF LEFT JOIN ({terms}) terms ON own.id = terms.id AND own.date >= terms.date"""
    pairs = load.fetch(f"""
        SELECT _file, _sign, _currency, meant, min(_row, {FAULTS_A_FILE}), min(id) FROM ({stated})
        WHERE meant IS NOT NULL GROUP BY ALL ORDER BY ALL""")
    for file, sign, column, meant, rows, security in pairs:
        mend = f"Give the amount in {meant}, or correct the currency in {reference}."
        if table.name == "corporate_actions":
            mend = "Give the number alone, and its currency in the column currency."
        if sign and not codes.can_stand_for(sign, meant):
            problem = f"stands beside the amount, but the currency is {meant}. {mend}"
            yield from (staged.fault(file, row, str(table.money), sign, problem) for row in rows)
        if not column or codes.can_stand_for(code := codes.currency_code(column), meant):
            continue
        # Vendors often write GBP over prices in pence, and a company's accounts need not be in its shares' currency.
        may_agree = codes.SUBUNITS.get(meant, [None])[0] == code or code not in codes.currencies()
        if may_agree or table.name == "fundamentals":
            staged.warn(
                file,
                f"column currency says {column}, but {table.money} is read in the security's currency, which for "
                f"{security} is {meant}. See that it is, or list the column in `ignore` under [vendor.<name>].",
            )
        else:
            problem = f"is not the security's currency, {meant}. {mend}"
            yield from (staged.fault(file, row, "currency", column, problem) for row in rows)


def _events_without_ids(load: Load, staged: Staged, table: Table) -> Iterator[Fault]:
    """A row with no event_id, beside events that have one, could correct one of them or be another."""
    if not (span := load.span(table.name)):
        return
    stored, event = load.stored(table.name, span), names(table.required_key)
    others = f"""
        SELECT {event}, event_id, NULL AS other_file FROM ({stored}) old
        ANTI JOIN ({staged.rows}) new ON {same("old", "new", table, table.key)}
        UNION ALL SELECT {event}, event_id, _file {staged.rows} WHERE NOT deleted"""
    # A file that lists both has said that they differ. So has the store, if it already holds both.
    doubtful = load.fetch(f"""
        SELECT _file, _row, list(DISTINCT others.event_id ORDER BY others.event_id)
        FROM ({staged.rows} WHERE event_id IS NULL) new JOIN ({others}) others USING ({event})
        WHERE others.event_id IS NOT NULL
        GROUP BY _file, _row, {event}, deleted
        HAVING NOT coalesce(bool_or(other_file = _file), false)
            AND (({event}) NOT IN (SELECT ({event}) FROM ({stored}) WHERE event_id IS NULL)
                OR (NOT deleted AND count(other_file) > 0))
        ORDER BY ALL LIMIT {FAULTS_A_FILE}""")
    for file, row, ids in doubtful:
        problem = (
            f"is empty, but an event of this date, id and type has one: {few(ids)}. Give that event_id if this is the "
            "same event, or a new one if it is another."
        )
        yield staged.fault(file, row, "event_id", None, problem)


def _warn_of_unread_values(load: Load, staged: Staged, table: Table) -> None:
    unread = " UNION ALL ".join(
        f"SELECT _file, _row, type, '{column}' AS name {staged.rows} "
        f"WHERE {column} NOT IN ({fillers}) AND type NOT IN ({', '.join(map(literal, types))})"
        for column, (types, fillers) in _READ_BY[table.name].items()
    )
    grouped = f"SELECT _file, type, name, list(_row ORDER BY _row) FROM ({unread}) GROUP BY ALL ORDER BY ALL"
    for file, event, column, rows in load.fetch(grouped):
        staged.warn(
            file,
            f"{column} has no effect on the type {event}, but is given in row{'s' * (len(rows) > 1)} {few(rows)}. "
            "If it is part of another event, give that a row of its own.",
        )


def _warn_of_replaced_events(load: Load, staged: Staged, table: Table) -> None:
    if not (span := load.span(table.name)):
        return
    terms = [column.name for column in table.columns if column.name not in table.required_key]
    replaces, mend = same("old", "new", table, table.required_key), ""
    if "event_id" in table.key:
        stands = f"FROM ({staged.rows}) kept WHERE {same('kept', 'old', table, table.key)}"
        replaces += f""" AND (old.event_id IS NOT DISTINCT FROM new.event_id
            OR old.event_id IS NULL AND NOT EXISTS ({stands}))"""
        mend = " If both happened, load both, each with its own event_id."
    found = load.connection.execute(f"""
        SELECT DISTINCT _file, old.date, old.id, old.type, old AS before, new AS after
        FROM ({load.stored(table.name, span)}) old, ({staged.rows} WHERE NOT deleted) new
        WHERE {replaces} AND NOT ({same("old", "new", table, terms)})
        ORDER BY old.date, old.id, old.type, _file, new._row""").fetchall()
    for file, day, security, event, *rows in found[:_EVENTS_NAMED]:
        before, after = (
            ", ".join(f"{name} {shown(row[name])}" for name in terms if row[name] is not None) or "no terms"
            for row in rows
        )
        advice = "" if rows[1].get("event_id") else mend
        staged.warn(file, f"it replaces the {event} of {security} on {day} ({before}) with ({after}).{advice}")
    if len(found) > _EVENTS_NAMED:
        more = len(found) - _EVENTS_NAMED
        staged.warn(found[-1][0], f"it replaces {more:,} more events, which the table {table.name}_history shows.")


def _warn_of_implausible_rates(load: Load, staged: Staged) -> None:
    bands = ", ".join(f"('{code}', {1 / most}, {1 / least})" for code, (least, most) in UNITS_PER_USD.items())
    found = load.fetch(f"""
        SELECT _file, currency, min(_row), arg_min(usd_per_unit, _row), count(*)
        FROM ({staged.rows}) JOIN (VALUES {bands}) bands(currency, lowest, highest) USING (currency)
        WHERE usd_per_unit NOT BETWEEN lowest AND highest AND year(date) >= 1999 GROUP BY ALL ORDER BY ALL""")
    for file, currency, row, rate, count in found:
        least, most = UNITS_PER_USD[currency]
        mend = f"It looks upside down, for {1 / rate:.6g}." if least <= rate <= most else "Check it."
        staged.warn(
            file,
            f"the rate of {rate:.6g} dollars for one {currency}, in row {some([str(row)], count)}, is "
            f"implausible: it has been between {1 / most:.2g} and {1 / least:.2g}. {mend}",
        )


def _warn_of_changed_currencies(load: Load, staged: Staged) -> None:
    found = load.fetch(f"""
        SELECT _file, list(DISTINCT new.id ORDER BY new.id) FROM ({staged.rows} WHERE {among(staged.partial)}) new
        ASOF JOIN ({load.stored("equities", None)}) old ON new.id = old.id AND new.date >= old.date
        WHERE new.currency <> old.currency GROUP BY 1 ORDER BY 1""")
    for file, ids in found:
        staged.warn(
            file,
            f"it changes the currency of {few(ids)}, in which all later prices are read. If other files price them in "
            "the old one, withdraw this load.",
        )
