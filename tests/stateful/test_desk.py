"""A desk that slips at random, and then follows the product's advice.

DESK_SEQUENCES sets how many sequences each world plays, and DESK_SEED which.
"""

import os
import re
import shlex
import shutil
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from indexsmith.desk import decisions, status
from indexsmith.desk.verifying import Verifier
from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from indexsmith.production.snapshot import Snapshot
from indexsmith.store.ledger import STRUCK, review_of
from indexsmith.store.sealed import draft_in, seal
from tests.desk import command, copied, dated, day, feed, new_home, produce, results
from tests.stateful.worlds import BONDS, EQUITIES, IDS, LIVE, REVIEW, TO_COME

NO_GATES = "[gates]\nhold = false\nmax_unpriced_weight = 1\nhistory_days = 1\n"
CHANGE = '[[change]]\nindex = "{}"\nannounced = 2024-09-01\neffective = {}\nsettings = {{ announce_days = 1 }}\n'
securities, near = st.sampled_from(IDS), st.integers(-4, 3)


class Desk(RuleBasedStateMachine):
    def __init__(self, world, start):
        super().__init__()
        self.world, self.folder = world, Path(tempfile.mkdtemp())
        self.home = copied(start, self.folder / "home")
        self.to_come, self.owed, self.today = list(TO_COME), [], LIVE
        self.out = self.published()

    def published(self):
        return {path: path.read_bytes() for path in self.home.published.rglob("*") if path.is_file()}

    def day(self, offset):
        return self.today + pd.offsets.BDay(offset)

    def index(self, is_child):
        return self.world.child if is_child else self.world.parent

    def catch_up(self, to=None):
        return produce(self.home, *Snapshot.latest(self.home).rulebook.live, to=to)

    # The feed

    @rule(
        count=st.integers(1, 4),
        fault=st.sampled_from(["none", "partial", "absent", "unit", "crash", "slight"]),
        security=securities,
        runs=st.booleans(),
    )
    def deliver(self, count, fault, security, runs):
        days, self.to_come = self.to_come[:count], self.to_come[count:]
        if days:
            rows, self.today = self.world.prices(days), days[-1]
            first = rows["date"] == days[0]
            factor = {"unit": 100, "crash": 0.5, "slight": 1.02}.get(fault, 1)
            sent = rows.assign(
                **{
                    self.world.price: rows[self.world.price].mask(
                        first & (rows["id"] == security), lambda each: each * factor
                    )
                }
            )
            sent = sent[~(first & {"partial": rows["id"] <= security, "absent": True}.get(fault, False))]
            self.owed += [rows[first]] * (fault != "none")
            if len(sent):
                feed(self.home, {self.world.prices_table: sent})
        if runs:
            self.catch_up()

    @rule()
    def correct(self):
        if self.owed:
            feed(self.home, {self.world.prices_table: self.owed.pop()})

    @rule(security=securities, offset=near, kind=st.integers(0, 3))
    def send_news(self, security, offset, kind):
        feed(self.home, self.world.news(security, self.day(offset), kind))

    # The operator, who may be refused

    @rule(offset=st.none() | near)
    def run(self, offset):
        self.catch_up(None if offset is None else self.day(offset))

    @rule(
        kind=st.sampled_from(["remove", "close", "postpone", "suspend", "lift", "override", "release", "retire"]),
        is_child=st.booleans(),
        security=securities,
        offset=st.integers(0, 3),
    )
    def decide(self, kind, is_child, security, offset):
        home, index, on = self.home, self.index(is_child), self.day(offset)
        with suppress(IndexsmithError):
            match kind:
                case "remove":
                    decisions.remove(home, index, security, on, "test", price=1.0 if offset == 3 else None)
                case "close":
                    decisions.close_market(home, self.world.calendar, REVIEW if offset == 3 else on, "test")
                case "postpone":
                    decisions.postpone(home, index, REVIEW, REVIEW + pd.offsets.BDay(offset + 1), LIVE, "test")
                case "suspend" | "lift":
                    decisions.suspend_market(home, "XNAS", on, "test", lifted=kind == "lift")
                case "override":
                    decisions.override(home, index, on, "test")
                case "release":
                    decisions.release(home, [index], self.today, on, "test")
                case "retire":
                    decisions.retire(home, index, "test")

    @rule(back=st.integers(0, 3))
    def withdraw(self, back):
        entry = Snapshot.latest(self.home).number - back
        if entry > 1:  # the first load is the whole market
            with suppress(IndexsmithError):
                decisions.withdraw(self.home, entry, "test")

    @rule(edit=st.sampled_from(['title = "Renamed"', "base_level = 100", "2024-10-01", "2025-03-03"]))
    def edit_settings(self, edit):
        before, section = self.home.settings.read_text(), f"[index.{self.world.parent}]\n"
        if edit not in before:
            change = CHANGE.format(self.world.parent, edit)
            self.home.settings.write_text(
                before + change if edit[0] == "2" else before.replace(section, f"{section}{edit}\n")
            )
            try:
                is_refused = "Put them back" in self.catch_up().get(self.world.parent, "")
            except IndexsmithError:
                is_refused = True
            assert is_refused == (edit in ("base_level = 100", "2024-10-01"))
            if is_refused:
                self.home.settings.write_text(before)

    @rule(is_child=st.booleans(), offset=st.integers(-12, 0))
    def restate(self, is_child, offset):
        try:
            decisions.restate(self.home, self.index(is_child), self.day(offset), "test")
        except IndexsmithError:
            return
        self.catch_up("1991-01-01")

    # What must hold

    @invariant()
    def only_a_restatement_changes_what_is_out(self):
        before, self.out = self.out, self.published()
        restated = {path.parts[-3] for path in self.out.keys() - before.keys() if path.name.startswith("restatement")}
        for path, content in before.items():
            if path.relative_to(self.home.published).parts[0] not in restated:
                grows = path.name == "levels.csv"
                assert (
                    path.name == "manifest.json"
                    or self.out[path] == content
                    or (grows and self.out[path].startswith(content))
                ), path

    @invariant()
    def no_review_is_ahead_of_the_levels(self):
        snapshot = Snapshot.latest(self.home)
        for index in snapshot.rulebook.live:
            ledger = snapshot.released(index)
            cutoff = review_of(ledger.all(STRUCK)[-1]).cutoff
            assert snapshot.calendar(index).shift(cutoff, 0) <= ledger.last_batch().end

    def teardown(self):
        try:
            if sys.exc_info()[0] is None:
                self.finish()
        finally:
            shutil.rmtree(self.folder)

    def finish(self):
        feed(self.home, {self.world.prices_table: self.world.prices([*self.to_come, TO_COME[-1]])})
        self.follow_advice(("held", "waiting", "failed"))
        snapshot, fresh = Snapshot.latest(self.home), self.fresh_home()
        for index in snapshot.rulebook.live:
            assert snapshot.released(index).last_batch().end == snapshot.calendar(index).shift(
                snapshot.last_day(index), 0
            )
        named = {alert.index for alert in status.alerts(snapshot) if alert.kind == "corrected"}
        assert self.differing(fresh) <= named
        self.follow_advice(("held", "waiting", "failed", "corrected"))
        assert not self.differing(fresh)
        verifier = Verifier(Snapshot.latest(self.home))
        assert [verifier.index(index).damage for index in snapshot.rulebook.launched] == [[], []]

    def follow_advice(self, kinds):
        """Run, and give the last command that the first such alert names, until none is left."""
        for _ in range(40):
            self.catch_up()
            self.only_a_restatement_changes_what_is_out()
            alerts = [alert for alert in status.alerts(Snapshot.latest(self.home)) if alert.kind in kinds]
            if not alerts:
                return
            advised = [
                found for alert in alerts for found in re.findall("`indexsmith ([^`]*TEXT)`", alert.message)[-1:]
            ]
            assert advised, alerts
            name, *arguments = shlex.split(advised[0])
            if name == "restate":  # the command would go on through Dagster, which is slower and tested elsewhere
                decisions.restate(
                    self.home, arguments[0], day(arguments[2]), "advised", rebuild="--rebuild" in arguments
                )
            else:
                command(self.home, name, *arguments)
        raise AssertionError(f"The advice goes round in circles: {alerts}")

    def fresh_home(self):
        """A home that is given the final data and decisions before it has published anything."""
        fresh = Home.open(self.folder / "fresh")
        fresh.settings.write_text(self.home.settings.read_text() + NO_GATES)
        with fresh.lock("journal") as scratch:
            for entry in Snapshot.latest(self.home).journal.entries:
                controls = [each for each in entry.record.get("controls", ()) if each["kind"] != "restatement"]
                draft = shutil.copytree(
                    entry.folder, draft_in(scratch) / "entry", ignore=shutil.ignore_patterns("*.json")
                )
                seal(draft, fresh.store / "journal" / entry.folder.name, entry.record | {"controls": controls})
        produce(fresh, *Snapshot.latest(fresh).rulebook.live)
        return fresh

    def differing(self, fresh):
        """The live indexes whose levels or reviews are not the fresh home's."""
        ours, theirs, live = results(self.home), results(fresh), Snapshot.latest(self.home).rulebook.live
        # A review that moved after its strike leaves a folder behind, with no final file.
        names = [name for name in ours | theirs if name in theirs or str(Path(name).with_name("final.csv")) in ours]
        return {Path(name).parts[0] for name in names if ours.get(name) != theirs.get(name)} & set(live)


def play(world, folder, sequences, number):
    start = new_home(folder, dated(world.tables, last=LIVE), world.settings)
    assert not produce(start, world.child, since="2024-08-01")
    how = settings(
        max_examples=sequences,
        stateful_step_count=14,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(seed(number)(lambda: Desk(world, start)), settings=how)


@pytest.mark.parametrize("world", [EQUITIES, BONDS], ids=["equities", "bonds"])
def test_a_desk_gets_out_of_every_state(tmp_path, world):
    play(world, tmp_path, int(os.environ.get("DESK_SEQUENCES", "2")), int(os.environ.get("DESK_SEED", "1")))


@pytest.mark.long
@pytest.mark.parametrize("world", [EQUITIES, BONDS], ids=["equities", "bonds"])
def test_so_does_it_over_more_sequences(tmp_path, world):
    play(world, tmp_path, 6, 2)
