"""Check the cluster on one machine: `python deploy/cluster_check.py`.

It starts Postgres, Redis and two workers on loopback, backfills a simulated market, and kills a worker in the middle of
a step. An evening follows: a bad close is pulled from a source, held, released and delivered. Every published CSV is
then compared with that of one machine. It needs the extra `cluster`, and the programs of Postgres and Redis. Whatever
it starts, it stops.
"""

import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, TypeVar

import dagster as dg
import pandas as pd
import yaml

from indexsmith import files
from indexsmith.home import Home
from indexsmith.simulator.market import Scenario, simulate
from indexsmith.store.ledger import STRUCK, Ledger
from resources.instance import open_instance

MARKET = Scenario(seed=3, start=date(2024, 3, 1), end=date(2025, 4, 1), equities=120, bonds=120, countries=3)
EVENING = str(MARKET.end)
SETTINGS = """
[index.us-1250]
size = 40
ipo_rank = 30
[source.vendor]
url = "../vendor"
settle_seconds = 0
[deliver.fund]
url = "../fund"
"""
INDEXES = ("us-1250", "us-quality-dividend", "us-corp", "us-corp-ig")
INTERRUPTED = "us-quality-dividend"  # an optimised child
BACKFILL = ("run", *INDEXES, "--from", "2024-08-01")
RELEASE = ("release", "--date", EVENING, "--reason", "The vendor confirms the close")

DEPLOY = Path(__file__).parent
LOOPBACK = "127.0.0.1"
PATIENCE_SECONDS = 600  # for any one wait; the longest takes a minute unless the machine is busy
LOST_AFTER_SECONDS = 6
T = TypeVar("T")
Process = subprocess.Popen[bytes]


class Failed(Exception):
    pass


def main() -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("Stopped."))
    for name in [name for name in os.environ if name.startswith(("CELERY_", "DAGSTER_", "PG"))]:
        del os.environ[name]  # they could point at somebody's real servers
    with tempfile.TemporaryDirectory(prefix="indexsmith-cluster-") as folder:
        try:
            with ExitStack() as cleanup:
                check(Site(Path(folder), cleanup))
        except Failed as failure:
            for log in sorted(Path(folder).glob("*.log")):
                print(f"--- {log.name}", *log.read_text(errors="replace").splitlines()[-30:], sep="\n")
            sys.exit(f"Failed: {failure}")


def check(site: "Site") -> None:
    alone, shared = simulated_homes(site)
    reference = site.indexsmith("one-machine", *BACKFILL, "--home", alone.root)
    start_postgres(site)
    start_redis(site)
    workers = start_workers(site, shared)
    say("Postgres, Redis and two workers are up.")

    instance = site.cleanup.enter_context(open_instance(shared))
    backfill = site.indexsmith("cluster", *BACKFILL, "--home", shared.root)
    killed = wait_for("a step to interrupt", lambda: kill_in_mid_step(workers, shared, instance), backfill)
    say(f"Killed {killed.worker} in the middle of {killed.step}.")
    finish(backfill)
    finish(reference)

    ended = [each for each in attempts(instance) if each.succeeded]
    steps_by_worker = Counter(each.worker for each in ended)
    require(steps_by_worker.keys() == workers.keys(), f"Not both workers did work: {steps_by_worker}.")
    heirs = {each.worker for each in ended if each.step == killed.step}
    require(heirs == workers.keys() - {killed.worker}, f"{killed.step} was finished by {heirs or 'nobody'}.")
    runs = instance.get_runs()
    require(len(runs) == 2 and all(run.is_success for run in runs), "There was not one good run an asset class.")
    say(f"{heirs.pop()} ran it again, in the same run. Steps by worker: {dict(steps_by_worker)}.")

    spoil_a_close(site, alone)
    finish(site.indexsmith("pull-alone", "pull", "--home", alone.root))
    finish(site.indexsmith("held-alone", "run", *INDEXES, "--home", alone.root))
    hold_and_release(site, shared, instance)
    finish(site.indexsmith("release-alone", *RELEASE, "--home", alone.root))
    finish(site.indexsmith("released-alone", "run", *INDEXES, "--home", alone.root))

    expected, found = checksums(alone.published), checksums(shared.published)
    require(all(Path(index, "levels.csv") in expected for index in INDEXES), "An index published no levels.")
    different = sorted(str(name) for name in expected | found if expected.get(name) != found.get(name))
    require(not different, f"These differ from one machine's: {', '.join(different)}")
    say(f"Passed: all {len(expected)} published CSV files equal one machine's, byte for byte.")


def simulated_homes(site: "Site") -> tuple[Home, Home]:
    """Two homes with the same history. The evening's files wait at the vendor."""
    for number, (table, rows) in enumerate(simulate(MARKET)):
        for folder, part in (("simulated", rows[rows["date"] < EVENING]), ("vendor", rows[rows["date"] == EVENING])):
            (site.folder / folder).mkdir(exist_ok=True)
            if len(part):
                part.to_csv(site.folder / folder / f"{table}_{number}.csv", index=False)
    home = Home.open(site.folder / "alone")
    home.settings.write_text(SETTINGS)
    finish(site.indexsmith("load", "load", site.folder / "simulated", "--home", home.root))
    return home, Home.open(shutil.copytree(home.root, site.folder / "shared"))


def spoil_a_close(site: "Site", home: Home) -> None:
    """The vendor quotes the largest member in cents."""
    closing = max((home.published / "us-1250/daily").glob("*/closing.csv"))
    largest = pd.read_csv(closing, dtype={"id": str}).set_index("id")["weight"].idxmax()
    [path] = (site.folder / "vendor").glob("equity_prices_*")
    prices = pd.read_csv(path, dtype={"id": str})
    prices.loc[prices["id"] == largest, "close"] *= 100
    prices.to_csv(path, index=False)


def hold_and_release(site: "Site", home: Home, instance: dg.DagsterInstance) -> None:
    def job(name: str) -> None:
        """As a sensor launches it. Its step must stay off the workers, which are for the calculation."""
        before = len(attempts(instance))
        command = (sys.executable, "-m", "dagster", "job", "execute", "-m", "pipelines.definitions", "-j", name)
        homes = {"INDEXSMITH_HOME": str(home.root), "DAGSTER_HOME": str(home.dagster)}
        finish(site.start(name, *command, env=os.environ | homes))
        require(instance.get_runs(limit=1)[0].job_name == name, f"The run of `{name}` is not in Postgres.")
        require(len(attempts(instance)) == before, f"A worker was given the step of `{name}`.")

    def delivered() -> set[str]:
        job("deliver")
        require(checksums(site.folder / "fund", "*") == checksums(home.published, "*"), "The client's copy differs.")
        return {index for index in INDEXES if EVENING in (site.folder / "fund" / index / "levels.csv").read_text()}

    job("pull")
    finish(site.indexsmith("held", "run", *INDEXES, "--home", home.root))
    finish(site.indexsmith("status", "status", "--home", home.root))
    require("held: " in site.log("status").read_text(), "`status` does not show the hold that a worker made.")
    require(delivered() == {"us-corp", "us-corp-ig"}, "The bond indexes, and only they, should have gone out.")
    finish(site.indexsmith("release", *RELEASE, "--home", home.root))
    finish(site.indexsmith("released", "run", *INDEXES, "--home", home.root))
    require(delivered() == set(INDEXES), "The released day did not reach the client.")
    say("A bad close was pulled, held on a worker, released and delivered. The bond indexes did not wait for it.")


def checksums(folder: Path, pattern: str = "*.csv") -> dict[Path, str]:
    return {path.relative_to(folder): files.sha256(path) for path in folder.rglob(pattern) if path.is_file()}


@dataclass
class Attempt:
    step: str
    worker: str
    succeeded: bool = False


def attempts(instance: dg.DagsterInstance) -> list[Attempt]:
    """Each time that a worker took a step, from the run history."""
    found: list[Attempt] = []
    for run in instance.get_runs():
        latest: dict[str, Attempt] = {}
        for entry in instance.all_logs(
            run.run_id, {dg.DagsterEventType.ENGINE_EVENT, dg.DagsterEventType.STEP_SUCCESS}
        ):
            event, step = entry.get_dagster_event(), str(entry.step_key)
            if event.is_step_success:
                if step in latest:  # a transfer's step has no worker
                    latest[step].succeeded = True
            elif worker := event.engine_event_data.metadata.get("Celery worker"):
                latest[step] = Attempt(step, str(worker.value))
                found.append(latest[step])
    return found


def kill_in_mid_step(workers: dict[str, Process], home: Home, instance: dg.DagsterInstance) -> Attempt | None:
    """Kill the worker that holds the index's lock with part of the backfill stored, if one does now."""
    scratch = home.store / "scratch" / f"index-{INTERRUPTED}"  # it exists only while a stage holds the lock
    if not (scratch.exists() and Ledger(home, INTERRUPTED, 1).all(STRUCK)):
        return None
    with frozen(*workers.values()):  # so that what is seen is still true at the kill
        so_far = attempts(instance)
        current = [each for each in so_far if each.step.startswith(INTERRUPTED.replace("-", "_"))][-1]
        has_worked = any(each.succeeded and each.worker == current.worker for each in so_far)
        if current.succeeded or not has_worked or not scratch.exists():
            return None
        os.killpg(workers[current.worker].pid, signal.SIGKILL)
        workers[current.worker].wait(PATIENCE_SECONDS)
        require(scratch.exists(), "The step was not interrupted: it has cleared its scratch folder.")
    return current


@contextmanager
def frozen(*processes: Process) -> Iterator[None]:
    for process in processes:
        signal_group(process, signal.SIGSTOP)
    try:
        yield
    finally:
        for process in processes:
            signal_group(process, signal.SIGCONT)


def start_postgres(site: "Site") -> None:
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin"), key=lambda each: float(each.parent.name))
    programs = program("initdb", *reversed(debian)).resolve().parent
    folder, port, password = site.folder / "postgres", free_port(), secrets.token_hex()
    folder.mkdir(mode=0o700)
    (folder / "password").write_text(password)
    owner: dict[str, Any] = {}
    if os.geteuid() == 0:  # Postgres refuses to run as root
        owner = {"user": "postgres", "group": "postgres", "extra_groups": []}
        site.folder.chmod(0o711)
        for path in (folder, folder / "password"):
            shutil.chown(path, "postgres")

    data = f"--pgdata={folder / 'data'}"
    options = ("--username=indexsmith", f"--pwfile={folder / 'password'}", "--auth=scram-sha-256", "--no-sync")
    finish(site.start("initdb", programs / "initdb", data, *options, "--no-locale", "--encoding=UTF8", **owner))
    address = ("-h", LOOPBACK, "-p", port)
    server = site.start("postgres", programs / "postgres", "-D", folder / "data", *address, "-k", "", "-F", **owner)
    site.cleanup.callback(stop, server, signal.SIGINT)  # its children have groups of their own, and it ends them
    probe = [str(programs / "pg_isready"), "--quiet", "--username=indexsmith", *address]
    wait_for("Postgres", lambda: subprocess.call(probe, timeout=PATIENCE_SECONDS) == 0, server)
    login = {"HOST": LOOPBACK, "PORT": port, "DB": "postgres", "USER": "indexsmith", "PASSWORD": password}
    os.environ.update({f"INDEXSMITH_POSTGRES_{name}": value for name, value in login.items()})


def start_redis(site: "Site") -> None:
    port, password, config = free_port(), secrets.token_hex(), site.folder / "redis.conf"
    config.touch(mode=0o600)
    config.write_text(f'bind {LOOPBACK}\nport {port}\nrequirepass {password}\nsave ""\n')
    server = site.start("redis", program("redis-server"), config)
    wait_for("Redis", lambda: "Ready to accept connections" in site.log("redis").read_text(), server)
    os.environ["INDEXSMITH_REDIS_URL"] = f"redis://:{password}@{LOOPBACK}:{port}/0"


def start_workers(site: "Site", home: Home) -> dict[str, Process]:
    shutil.copy(DEPLOY / "dagster.yaml", home.dagster)
    impatient = yaml.safe_load((DEPLOY / "celery.yaml").read_text()) | {"lost_after_seconds": LOST_AFTER_SECONDS}
    (home.dagster / "celery.yaml").write_text(yaml.safe_dump(impatient))
    command = (sys.executable, "-m", "pipelines.cluster.worker", "--home", home.root, "--concurrency=1")
    names = ("first@loopback", "second@loopback")
    workers = {name: site.start(name, *command, "--loglevel=info", f"--hostname={name}") for name in names}
    wait_for("the workers", lambda: all(" ready." in site.log(name).read_text() for name in names), *workers.values())
    return workers


@dataclass(frozen=True)
class Site:
    """A temporary folder, and the processes that must end before it goes."""

    folder: Path
    cleanup: ExitStack

    def log(self, name: str) -> Path:
        return self.folder / f"{name}.log"

    def start(self, name: str, *command: str | Path, **options: Any) -> Process:
        with self.log(name).open("wb") as log:
            process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, cwd=self.folder, process_group=0, **options
            )
        self.cleanup.callback(stop, process, signal.SIGKILL)
        return process

    def indexsmith(self, name: str, *arguments: str | Path) -> Process:
        return self.start(name, sys.executable, "-m", "indexsmith", *arguments)


def stop(process: Process, how: signal.Signals) -> None:
    signal_group(process, how)
    with suppress(subprocess.TimeoutExpired):
        process.wait(30)


def signal_group(process: Process, how: signal.Signals) -> None:
    if process.returncode is None:  # once it has been waited for, its id may be another's
        with suppress(ProcessLookupError):
            os.killpg(process.pid, how)


def wait_for(what: str, probe: Callable[[], T | None], *needed: Process) -> T:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (found := probe()):
        for process in needed:
            require(process.poll() is None, f"{command_of(process)} ended during the wait for {what}.")
        require(time.monotonic() < deadline, f"Waited {PATIENCE_SECONDS} s for {what}.")
        time.sleep(0.02)
    return found


def finish(process: Process) -> None:
    wait_for(command_of(process), lambda: process.poll() is not None)
    require(process.returncode == 0, f"{command_of(process)} ended with status {process.returncode}.")


def command_of(process: Any) -> str:
    return f"`{' '.join(map(str, process.args))}`"


def program(name: str, *elsewhere: Path) -> Path:
    found = shutil.which(name, path=os.pathsep.join(map(str, (*os.get_exec_path(), *elsewhere))))
    require(found is not None, f"{name} is not installed. On Debian: apt-get install postgresql redis-server")
    return Path(str(found))


def free_port() -> str:
    with socket.create_server((LOOPBACK, 0)) as server:
        return str(server.getsockname()[1])


def require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise Failed(otherwise)


def say(news: str) -> None:
    print(news, flush=True)


if __name__ == "__main__":
    main()
