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
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from simulator.errors import InputError, suggestion
from simulator.fingerprint import Fingerprint
from simulator.settings.usercode.sources import Sources, gather, import_sources, module_in, read_source
from simulator.user_errors import is_library_file, user_import

_PICKLING = threading.Lock()  # cloudpickle's list of the modules to copy is global
_BOOKKEEPING = {
    *("__doc__", "__module__", "__dict__", "__weakref__", "__firstlineno__", "__slotnames__", "_abc_impl"),
    *("__annotations__", "__annotations_cache__", "__annotate_func__", "__dataclass_fields__", "__dataclass_params__"),
}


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
        with user_import(self._module):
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


def _is_library_module(name: str | None) -> bool:
    """Whether the module is part of Python, of an installed package or of the simulator."""
    module = sys.modules.get(name or "")
    if module is None or name == "__main__":
        return False
    path = getattr(module, "__file__", None)
    return is_library_file(path) if path else getattr(module, "__spec__", None) is not None


class _ClassFingerprint(Fingerprint):
    """Of a class, with its members and the objects that it uses. `modules` are the user's that it draws on."""

    def __init__(self, kind: type) -> None:
        self.modules: set[str] = set()
        self._visited: dict[int, tuple[int, object]] = {}  # by id: its number, and the object, so that the id stays its
        super().__init__(kind)

    def _is_library(self, namespace: dict[str, Any]) -> bool:
        name = namespace.get("__name__")
        if _is_library_module(name):
            return True
        self.modules.add(str(name))
        return False

    def _describe(self, value: Any, names: tuple[str, ...]) -> str:
        is_own_function = isinstance(value, FunctionType) and not self._is_library(value.__globals__)
        is_constant = value is None or isinstance(value, int | float | complex | str | bytes | np.generic | tuple)
        if is_own_function or is_constant or isinstance(value, ModuleType):
            return super()._describe(value, names)
        if id(value) in self._visited:  # objects may refer to each other
            return f"object {self._visited[id(value)][0]}"
        self._visited[id(value)] = len(self._visited), value
        if isinstance(value, list | dict) or (isinstance(value, np.ndarray) and value.dtype != object):
            return super()._describe(value, names)
        if isinstance(value, set | frozenset):
            return str(sorted(self._describe(item, names) for item in value))
        return type(value).__name__ + self._describe(self._parts(value), names)

    def _parts(self, value: Any) -> tuple[Any, ...]:
        """What tells an object from others of its type."""
        if isinstance(value, type):
            if self._is_library({"__name__": value.__module__}):
                return (value.__name__,)
            members = [item for item in vars(value).items() if item[0] not in _BOOKKEEPING]
            return value.__name__, value.__bases__, members
        if isinstance(value, FunctionType):  # a library's, which may decorate one of the user's
            return value.__qualname__, getattr(value, "__wrapped__", None)
        if isinstance(value, property):
            return (value.fget,)
        if isinstance(value, functools.cached_property):
            return (value.func,)
        if isinstance(value, functools.partial):
            return value.func, value.args, value.keywords
        if isinstance(value, MethodType):
            return value.__func__, value.__self__
        if hasattr(value, "__wrapped__"):  # a static method, or a function under a cache or under Numba
            return (value.__wrapped__,)
        if not _is_library_module(type(value).__module__) and hasattr(value, "__dict__"):
            return type(value), vars(value)
        try:
            return (pickle.dumps(value),)
        except Exception:  # a lock or an open file counts by its type alone
            return ()


class _FromPython(UserClass):
    """Handed over as an object. It travels as a copy, with what it needs from the user's own modules."""

    def __init__(self, kind: type) -> None:
        fingerprint = _ClassFingerprint(kind)
        self.name = kind.__name__
        self.digest = fingerprint.digest
        self.texts = {f"{kind.__module__}:{kind.__qualname__}": _source_of(kind)}
        self._modules = fingerprint.modules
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
