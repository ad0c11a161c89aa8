"""The class that a scenario names: from a file, from a module, or handed over from Python."""

import contextlib
import functools
import importlib
import importlib.util
import inspect
import pickle
import sys
import threading
from pathlib import Path
from types import ModuleType
from typing import Any

from simulator.errors import InputError
from simulator.settings.spelling import suggestion
from simulator.settings.usercode.in_memory import Snapshot
from simulator.settings.usercode.sources import Sources, gather, import_sources, module_in, read_source
from simulator.user_errors import blaming_import, is_library_file

_PICKLING = threading.Lock()  # cloudpickle's list of the modules to copy is global


class UserClass:
    """A class that can be sent to a cluster. Its code runs there only when `load` is called."""

    name: str
    digest: str  # changes whenever its code does
    texts: dict[str, str]  # its source by file name, for the record

    def load(self) -> type:
        raise NotImplementedError


def _class_in(module: ModuleType, name: str) -> type:
    place = getattr(module, "__file__", None) or module.__name__
    try:
        found = functools.reduce(getattr, name.split("."), module)
    except AttributeError:
        classes = {word: item for word, item in vars(module).items() if isinstance(item, type)}
        own = [word for word, item in classes.items() if item.__module__ == module.__name__]
        advice = suggestion(name, own) or f"; it defines {', '.join(own) or 'none'}"
        raise InputError(f"{place} has no class {name}{advice}") from None
    if not isinstance(found, type):
        raise InputError(f"{name} in {place} is a {type(found).__name__}, not a class")
    return found


def _texts(sources: Sources) -> dict[str, str]:
    return {
        name.replace(".", "/") + ("/__init__.py" if source.is_package else ".py"): source.text
        for name, source in sources.modules.items()
    }


class _FromSources(UserClass):
    """In the user's own files. Their text travels with it."""

    def __init__(self, sources: Sources, name: str) -> None:
        self.name = name
        self.digest = sources.digest
        self.texts = _texts(sources)
        self._sources = sources
        self._kind: type | None = None

    def load(self) -> type:
        if self._kind is None:
            self._kind = _class_in(import_sources(self._sources), self.name)
        return self._kind

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kind": None, "texts": {}}


@functools.cache
def _installed_sources(name: str) -> Sources:
    """As they were on first use, since Python does not import an installed module twice."""
    path = Path(getattr(sys.modules[name], "__file__", None) or "")
    if path.suffix != ".py":
        return Sources(name, {})
    source = read_source(path)
    top = name.partition(".")[0]
    if top == "simulator":
        return Sources(name, {name: source})
    folder = path.parents[name.count(".") + source.is_package]
    return gather(folder, name, source, only=top)


class _Installed(UserClass):
    """In an installed package, which the workers of a cluster need too."""

    def __init__(self, module: str, name: str) -> None:
        self.name = name
        self._module = module
        self._import()
        self.digest = _installed_sources(module).digest
        self.texts = _texts(_installed_sources(module))

    def _import(self) -> ModuleType:
        with blaming_import(self._module):
            return importlib.import_module(self._module)

    def load(self) -> type:
        module = self._import()
        if _installed_sources(self._module).digest != self.digest:
            raise InputError(f"a worker has another version of {self._module}; install the same one everywhere")
        return _class_in(module, self.name)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"texts": {}}


def _source_of(kind: type) -> str:
    """A class from a notebook has no file, but its methods know their cells."""
    with contextlib.suppress(OSError, TypeError, SyntaxError):
        return inspect.getsource(kind)
    lines = [f"class {kind.__name__}:  # only what Python still knows of its source\n"]
    for method in filter(inspect.isfunction, vars(kind).values()):
        with contextlib.suppress(OSError, TypeError, SyntaxError):
            lines.append(inspect.getsource(method))
    return "\n".join(lines)


class _FromPython(UserClass):
    """Handed over as an object. It travels as a copy, with what it needs from the user's own modules."""

    def __init__(self, kind: type) -> None:
        snapshot = Snapshot(kind)
        self.name = kind.__name__
        self.digest = snapshot.digest
        self.texts = {f"{kind.__module__}:{kind.__qualname__}": _source_of(kind)}
        self._modules = snapshot.modules
        self._kind: type | None = kind
        self._pickled = b""

    def load(self) -> type:
        if self._kind is None:
            self._kind = pickle.loads(self._pickled)
        return self._kind

    def __getstate__(self) -> dict[str, Any]:
        self._pickled = self._pickled or self._copy()
        return vars(self) | {"_kind": None, "texts": {}}

    def _copy(self) -> bytes:
        import cloudpickle  # comes with Dask

        with _PICKLING, contextlib.ExitStack() as stack:
            for name in (self._modules & sys.modules.keys()) - cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(sys.modules[name])
                stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
            try:
                return bytes(cloudpickle.dumps(self._kind))
            except Exception as error:
                raise InputError(f"{self.name} cannot be sent to a cluster ({error}); name it by its file") from None


def _in_file(path: Path, name: str) -> UserClass:
    module = path.stem.replace(".", "_")
    if module == "simulator":
        module = "own_simulator"  # or it would hide the package from its own imports
    return _FromSources(gather(path.parent, module, read_source(path)), name)


def _folder_on_path(top: str) -> Path | None:
    """Where Python would find a top-level module, unless that is among the installed packages."""
    importlib.invalidate_caches()
    spec = importlib.util.find_spec(top)
    if spec is None:
        raise InputError(f"no module {top} lies beside the scenario or is installed")
    place = next(iter(spec.submodule_search_locations or ()), spec.origin if spec.has_location else None)
    return None if place is None or is_library_file(place) else Path(place).parent


def _in_module(module: str, name: str, folder: Path) -> UserClass:
    if not all(part.isidentifier() for part in module.split(".")):
        raise InputError(f"{module} is neither the name of a module nor a file that ends in .py")
    top = module.partition(".")[0]
    if top == "__main__" or (top in sys.modules and getattr(sys.modules[top], "__spec__", None) is None):
        return _FromPython(_class_in(sys.modules[top], name))
    home = folder if module_in(folder, top) else _folder_on_path(top)
    if home is not None and (source := module_in(home, module)):
        return _FromSources(gather(home, module, source), name)
    return _Installed(module, name)


def find_class(reference: str | type, folder: Path) -> UserClass:
    """`reference` is "FILE.py:CLASS" with a path that counts from the folder, "MODULE:CLASS", or the class itself."""
    if isinstance(reference, type):
        return _FromPython(reference)
    place, _, name = (part.strip() for part in reference.rpartition(":"))
    if place.lower().endswith(".py"):
        return _in_file(folder / Path(place).expanduser(), name)
    return _in_module(place, name, folder)
