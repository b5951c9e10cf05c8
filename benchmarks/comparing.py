"""Asking a peer the same question, and refusing to compare times unless the answers agree."""

import subprocess
import venv
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.peers.exchange import Problem
from benchmarks.workspace import CHECKOUT, fresh, kept, say


@dataclass(frozen=True)
class Peer:
    name: str
    module: str  # in benchmarks/peers
    requirements: tuple[str, ...]

    def environment(self) -> Path:
        return kept("+".join(self.requirements), self._install)

    def solve(self, problem: Problem, repeats: int) -> tuple[Any, list[float]]:
        """Its answer, and the seconds that each repeat took."""
        environment = self.environment()
        say(f"Timing {self.name}")
        folder = fresh(self.module)
        question, answer = folder / "problem.npz", folder / "answer.npz"
        np.savez(question, **problem)
        script = [environment / "bin" / "python", "-m", f"benchmarks.peers.{self.module}", question, answer]
        checked([*script, str(repeats)])
        with np.load(answer) as found:
            return found["answer"], found["seconds"].tolist()

    def _install(self, environment: Path) -> None:
        venv.create(environment, with_pip=True, symlinks=True)
        checked([environment / "bin" / "python", "-m", "pip", "install", "--no-compile", *self.requirements])


def require_agreement(what: str, ours: Any, theirs: Any, tolerance: float) -> None:
    gap = np.abs(np.asarray(ours) / theirs - 1).max()
    if not gap <= tolerance:
        raise SystemExit(f"{what} differ by {gap:.1e}, more than {tolerance:.0e}, so the times are not compared.")


def checked(command: list[Path | str], folder: Path = CHECKOUT) -> str:
    """What a command prints. If it fails, so does the benchmark."""
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{' '.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
    return done.stdout
