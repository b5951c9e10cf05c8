"""Closes, volumes and dividends that a vendor has adjusted for later splits, turned back into those of their day."""

from indexsmith.inputs.staged import Load, Staged, among, few

# Below this size, as the logarithm of a ratio, a day's move could pass for the split.
_PLAIN_SPLIT = 0.2
_NO_CLOSES = "SELECT NULL::VARCHAR AS id, NULL::DATE AS date, NULL::DOUBLE AS close"
_UNDONE = {
    "equity_prices": "close * factor AS close, if(factor = 1, volume, round(volume / factor)) AS volume",
    "corporate_actions": "if(type = 'dividend', amount * factor, amount) AS amount",
}


def undo_splits(load: Load) -> None:
    adjusted = [staged for name, staged in load.staged.items() if name in _UNDONE and staged.split_adjusted]
    if not adjusted:
        return
    _find_splits(load, adjusted)
    for staged in adjusted:
        _remark(load, staged)
    if not load.fetch("FROM splits WHERE state = 'applied' LIMIT 1"):
        return
    factors = """
        SELECT id, date, product(ratio) OVER (PARTITION BY id ORDER BY date DESC) AS factor
        FROM splits WHERE state = 'applied'"""
    for staged in adjusted:
        is_changed = f"{among(staged.split_adjusted)} AND id IN (SELECT id FROM splits)"
        undone = f"""
            SELECT * EXCLUDE (factor) REPLACE ({_UNDONE[staged.table]}) FROM (
                SELECT own.*, coalesce(factor, 1) AS factor FROM ({staged.rows} WHERE {is_changed}) own
                ASOF LEFT JOIN ({factors}) split ON own.id = split.id AND own.date < split.date
            )"""
        staged.rewrite(load.connection, f"{staged.rows} WHERE NOT ({is_changed})", undone)


def _find_splits(load: Load, adjusted: list[Staged]) -> None:
    """Make the table `splits`, with the `state` of each: applied by the vendor, shown by the closes, or in doubt."""
    rows = {staged.table: f"{staged.rows} WHERE {among(staged.split_adjusted)} AND NOT deleted" for staged in adjusted}
    dates = " UNION ALL ".join(f"SELECT id, date {each}" for each in rows.values())
    closes = f"SELECT id, date, close {rows['equity_prices']}" if "equity_prices" in rows else _NO_CLOSES
    # A download allows for the splits up to the day that it was made, which is no earlier than its last row.
    load.connection.execute(f"""
        CREATE TABLE splits AS
        WITH ends AS (SELECT id, max(date) AS last FROM ({dates}) GROUP BY id),
        known AS (
            SELECT id, date, product(ratio) AS ratio FROM ({load.after("corporate_actions")})
            SEMI JOIN ends USING (id) WHERE type = 'split' GROUP BY ALL
        ),
        moves AS (
            SELECT id, known.date, ln(
                arg_max(close, own.date) FILTER (own.date < known.date)
                / arg_min(close, own.date) FILTER (own.date >= known.date)
            ) AS fall
            FROM known JOIN ({closes}) own USING (id) GROUP BY id, known.date
        )
        SELECT id, date, ratio, CASE
            WHEN date > last THEN 'in doubt'
            WHEN abs(ln(ratio)) > {_PLAIN_SPLIT} AND abs(fall - ln(ratio)) < abs(fall) THEN 'shown'
            ELSE 'applied'
        END AS state
        FROM known JOIN ends USING (id) LEFT JOIN moves USING (id, date)""")


def _remark(load: Load, staged: Staged) -> None:
    is_prices = staged.table == "equity_prices"
    what, kind = ("closes", "true") if is_prices else ("dividends", "type = 'dividend'")
    states = load.fetch(f"""
        SELECT state, list(DISTINCT _file ORDER BY _file), list(DISTINCT id ORDER BY id)
        FROM (
            SELECT _file, id, min(date) AS first {staged.rows}
            WHERE {among(staged.split_adjusted)} AND {kind} GROUP BY ALL
        ) own LEFT JOIN (SELECT id AS split_id, date, state FROM splits) ON split_id = id AND date > first
        GROUP BY state ORDER BY state""")
    for state, files, ids in states:
        whose = f"the {what} of {few(ids)}"
        for file in files:
            if state == "applied":
                staged.note(file, f"{whose} were adjusted for later splits, which has been undone.")
            elif state == "shown":
                staged.note(file, f"{whose} were not adjusted for a split that the closes show, and are kept.")
            elif state == "in doubt":
                staged.warn(
                    file,
                    f"{whose} may be adjusted for a split after their last day, and are stored as they are. If they "
                    "were downloaded after it, download them again up to that day.",
                )
            else:
                staged.warn(
                    file,
                    f"{whose} may be adjusted for splits, but none is known, so they are stored as they are. If there "
                    "has been one since their first day, load them again together with the splits.",
                )
