"""The home as schedules, sensors and their runs see it. A slip in the settings does not stop the evening's files."""

from dataclasses import dataclass
from pathlib import Path

from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from indexsmith.settings import read_settings

LAST_GOOD = ".last-good.toml"  # beside the settings, so that the paths in them mean the same


@dataclass(frozen=True)
class _OnLastGoodSettings(Home):
    @property
    def settings(self) -> Path:
        return self.root / LAST_GOOD


def open_home(root: Path | str | None = None) -> Home:
    """The home, under the last settings that could be read if those in its file cannot."""
    home = Home.open(root)
    return _OnLastGoodSettings(home.root) if settings_mistake(home) and (home.root / LAST_GOOD).exists() else home


def settings_mistake(home: Home) -> str | None:
    """What is wrong with the settings file. If nothing is, a copy of it is kept."""
    path, copy = Home(home.root).settings, home.root / LAST_GOOD
    try:
        text = path.read_bytes() if path.exists() else b""
        if copy.exists() and copy.read_bytes() == text:
            return None
        read_settings(path)
    except (IndexsmithError, OSError) as error:
        meanwhile = " Until it is mended, the desk runs on the settings as they were before." if copy.exists() else ""
        return f"{str(error).rstrip('.')}{'' if str(error).endswith('?') else '.'}{meanwhile}"
    with home.lock("settings") as scratch:
        if not path.exists():
            home.replace(copy, b"", scratch)
        elif path.read_bytes() == text:  # or it was saved again while it was being read
            scratch.chmod(0o700)
            home.replace(scratch / "copy", text, scratch)
            (scratch / "copy").chmod(path.stat().st_mode)  # a webhook's address is a secret
            (scratch / "copy").replace(copy)
    return None
