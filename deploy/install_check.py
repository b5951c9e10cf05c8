"""Check Indexsmith as a newcomer gets it: `python deploy/install_check.py`.

In a new environment outside the checkout, it installs the last commit from a wheel and then from a git URL. Each must
carry every file of the packages, and take a simulated market from a source to a client and a factsheet.
"""

import os
import re
import shlex
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
SIMULATE = """
from datetime import date
from pathlib import Path
from indexsmith.simulator.market import Scenario, write
write(Scenario(seed=3, start=date(2024, 3, 1), end=date(2024, 9, 6), equities=120, bonds=120, countries=3), Path("in"))
"""
SETTINGS = """
[index.us-1250]
size = 40
ipo_rank = 30
[source.vendor]
url = "../in"
settle_seconds = 0
[deliver.fund]
url = "../fund"
"""
# It stops at the absent key, before any connection: all that matters is whether the client is installed.
SFTP_SOURCE = '[source.far]\nurl = "sftp://127.0.0.1/"\nkey_file = "absent"\n'
CENTRAL_BANK_RATES = "Date,USD,JPY,GBP,CHF,\n2020-01-02,1.1,121,0.85,1.08,\n"  # made up, in a shipped layout


def main() -> None:
    for name in ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE", "INDEXSMITH_HOME", "DAGSTER_HOME"):
        os.environ.pop(name, None)
    with tempfile.TemporaryDirectory(prefix="indexsmith-install-") as name:
        folder = Path(name)
        clone, programs = folder / "clone", folder / "environment/bin"
        run("git", "clone", "--quiet", CHECKOUT, clone, cwd=folder)
        run(sys.executable, "-m", "venv", programs.parent, cwd=folder)
        os.environ["PATH"] = f"{programs}{os.pathsep}{os.environ['PATH']}"
        pinned = ("--no-compile", "-c", clone / "constraints.txt")

        run("pip", "wheel", "--no-deps", "--wheel-dir", folder, clone, cwd=folder)
        run("pip", "install", *pinned, *folder.glob("indexsmith-*.whl"), cwd=folder)
        check(folder / "wheel", clone, programs)
        print("The wheel is whole, and works with no extra.", flush=True)

        run("pip", "uninstall", "--yes", "indexsmith", cwd=folder)
        run("pip", "install", *pinned, f"git+{clone.as_uri()}", cwd=folder)
        check(folder / "git", clone, programs)
        check_advice(folder / "git", pinned)
        print("So is an install from git, and the command that it gives for a missing extra works.")


def check(folder: Path, clone: Path, programs: Path) -> None:
    wheel = tomllib.loads((clone / "pyproject.toml").read_text())["tool"]["hatch"]["build"]["targets"]["wheel"]
    [installed] = programs.parent.glob("lib/python*/site-packages")
    tracked = run("git", "ls-files", *wheel["packages"], cwd=clone).splitlines()
    absent = [name for name in tracked if not (installed / name).is_file()]
    require(bool(tracked) and not absent, f"These were not installed: {absent}")

    home = folder / "indexsmith-home"
    home.mkdir(parents=True)
    (home / "indexsmith.toml").write_text(SETTINGS)
    run("python", "-c", SIMULATE, cwd=folder)
    (folder / "eurofxref-hist.csv").write_text(CENTRAL_BANK_RATES)
    for command in ("pull", "run us-1250 --from 2024-08-01", "deliver", "report", "load eurofxref-hist.csv"):
        run("indexsmith", *command.split(), cwd=folder)
    run("python", "-c", "from pipelines.definitions import defs; defs.get_repository_def()", cwd=folder)
    require("2024-09-06" in (folder / "fund/us-1250/levels.csv").read_text(), "The last level was not delivered.")
    require(any("us-1250" in path.read_text() for path in home.rglob("*.html")), "There is no factsheet.")


def check_advice(folder: Path, pinned: tuple[str | Path, ...]) -> None:
    (folder / "indexsmith-home/indexsmith.toml").write_text(SFTP_SOURCE)
    said = run("indexsmith", "pull", cwd=folder, status=1)
    advice = re.findall(r"Install it: (pip install .*)", said)
    require(len(advice) == 1, f"No command was advised: {said}")
    run(*shlex.split(advice[0]), *pinned, cwd=folder)
    said = run("indexsmith", "pull", cwd=folder, status=1)
    require("Check `key_file`" in said, f"The extra is still not usable: {said}")


def run(*command: str | Path, cwd: Path, status: int = 0) -> str:
    done = subprocess.run(command, cwd=cwd, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    require(done.returncode == status, f"`{shlex.join(map(str, command))}` exited {done.returncode}:\n{done.stdout}")
    return done.stdout


def require(holds: bool, otherwise: str) -> None:
    if not holds:
        sys.exit(f"Failed: {otherwise}")


if __name__ == "__main__":
    main()
