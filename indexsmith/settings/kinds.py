"""A user's own methodology, which `kind` names: "file.py:Class", "package.module:Class", or an entry point."""

import hashlib
import importlib
import inspect
import re
import sys
import traceback
from pathlib import Path
from types import ModuleType

from indexsmith.errors import IndexsmithError, did_you_mean
from indexsmith.methodologies.base import Methodology
from indexsmith.methodologies.catalogue import FAMILIES

ENTRY_POINTS = "indexsmith.methodologies"
_OUR_FAMILIES = dict(FAMILIES)


def own_methodology(kind: str, folder: Path, named: dict[str, type[Methodology]], where: str) -> type[Methodology]:
    """The class, now known to the store by its `family`. It is added to `named`, the others that the settings name."""
    source, _, name = (kind if ":" in kind else _entry_point(kind, where)).rpartition(":")
    try:
        module = _from_file(folder / source, where) if source.endswith(".py") else importlib.import_module(source)
    except IndexsmithError:
        raise
    except Exception as error:
        raise IndexsmithError(f"{where}: {_import_failure(source, error)}") from None
    classes = {
        key: each for key, each in vars(module).items() if inspect.isclass(each) and issubclass(each, Methodology)
    }
    if name not in classes:
        theirs = [key for key, each in classes.items() if not each.__module__.startswith("indexsmith.")]
        raise IndexsmithError(f"{where}: {source} has no methodology {name!r}. {did_you_mean(name, theirs)}")
    model = classes[name]
    _require_complete(model, where)
    if (_OUR_FAMILIES.get(model.family) or named.setdefault(model.family, model)) is not model:
        raise IndexsmithError(f"{where}: another methodology has the family {model.family!r}. Give {name} its own.")
    FAMILIES[model.family] = model
    return model


def _entry_point(kind: str, where: str) -> str:
    from importlib.metadata import entry_points

    installed = entry_points(group=ENTRY_POINTS)
    found = sorted({f"{each.module}:{each.attr}" for each in installed if each.name == kind})
    if not found:
        raise IndexsmithError(
            f"{where}: {kind!r} is unknown. {did_you_mean(kind, ['rules', 'supplied', *installed.names])} "
            'For a methodology of your own, install its package, or write "file.py:Class".'
        )
    if len(found) > 1:
        raise IndexsmithError(f"{where}: two packages offer {kind!r}. Write {' or '.join(map(repr, found))} instead.")
    return found[0]


def _from_file(path: Path, where: str) -> ModuleType:
    """The module's name follows its text, so a running `ui` takes up an edit, and two homes never clash."""
    if not path.is_file():
        raise IndexsmithError(f"{where}: there is no file {path}. Give its path from the folder of indexsmith.toml.")
    text = path.read_bytes()
    name = f"_methodology_{hashlib.sha256(text).hexdigest()[:16]}"
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(text, path, "exec"), vars(module))  # not imported, since cached bytecode can miss a quick edit
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _import_failure(source: str, error: Exception) -> str:
    if isinstance(error, ModuleNotFoundError) and f"{source}.".startswith(f"{error.name}."):
        return f'there is no module {source}. Install it, or name a file in the home: "{source}.py:Class".'
    stem = Path(source).stem if source.endswith(".py") else source.partition(".")[0]
    frames = [
        each
        for each in traceback.extract_tb(error.__traceback__)
        if re.search(rf"\b{re.escape(stem)}\b", each.filename)
    ]
    place = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
    return f"{source} cannot be loaded. Correct this error in it: {type(error).__name__}: {error}{place}"


def _require_complete(model: type[Methodology], where: str) -> None:
    name = model.__name__
    if not hasattr(model, "prices"):
        raise IndexsmithError(f"{where}: {name} must build on EquityIndex or BondIndex, from indexsmith.extend.")
    if missing := sorted(model.__abstractmethods__):
        raise IndexsmithError(f"{where}: {name} is not complete. Give it these methods: {', '.join(missing)}.")
    if not isinstance(vars(model).get("family"), str):
        raise IndexsmithError(
            f'{where}: {name} needs a name by which the store knows it. Add: family: ClassVar[str] = "{name.lower()}".'
        )
