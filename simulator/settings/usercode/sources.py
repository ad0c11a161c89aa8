"""The source text of a user's module and of the helper modules beside it, and running them from that text."""

import ast
import builtins
import hashlib
import importlib
import importlib.abc
import importlib.machinery
import importlib.util
import sys
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from simulator.errors import InputError
from simulator.fingerprint import syntax_digest
from simulator.readers.files import read_bytes, read_text
from simulator.user_errors import user_import


class Source(NamedTuple):
    path: str
    text: str
    is_package: bool


@dataclass(frozen=True, eq=False)
class Sources:
    """All that is needed to run a module, also on a machine that lacks its files."""

    main: str  # the module that was asked for
    modules: dict[str, Source]  # by dotted name, counted from the folder in which they were found

    @cached_property
    def digest(self) -> str:
        """A hash of what the code does. It ignores comments, docstrings, layout, and where the files are."""
        trees = sorted(syntax_digest(_parse(source)) for source in self.modules.values())
        helpers = sorted(self.modules.keys() - {self.main})
        return hashlib.sha256(repr((trees, helpers)).encode()).hexdigest()


def _parse(source: Source) -> ast.Module:
    try:
        return ast.parse(source.text, source.path)
    except SyntaxError as error:
        raise InputError(f"{source.path}, line {error.lineno}: {type(error).__name__}: {error.msg}") from None
    except (ValueError, RecursionError, MemoryError) as error:
        raise InputError(f"{source.path}: not readable as Python ({error})") from None


def read_source(path: Path) -> Source:
    """Decoded as Python would, or else as any other text file of the user's."""
    content = read_bytes(path)
    try:
        text = importlib.util.decode_source(content)
    except (SyntaxError, ValueError, LookupError):
        text = read_text(path, has_prose=True)
    return Source(str(path.absolute()), text, is_package=path.name == "__init__.py")


def _imported_names(name: str, source: Source) -> Iterator[str]:
    """Every dotted name that an import in the module may refer to, be it inside a function."""
    package = name.split(".") if source.is_package else name.split(".")[:-1]
    for node in ast.walk(_parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = package[: len(package) - node.level + 1] if node.level else []
            parent = [*start, node.module] if node.module else start
            yield from (".".join([*parent, alias.name]) for alias in node.names)


def _is_regular_module(name: str) -> bool:
    try:
        spec = importlib.util.find_spec(name)
    except (ImportError, ValueError):
        return False
    return spec is not None and spec.origin is not None


def module_in(folder: Path, name: str) -> Source | None:
    """The module of that dotted name, if it lies in the folder. The simulator itself never counts."""
    top = name.partition(".")[0]
    if top == "simulator":
        return None
    place = folder.joinpath(*name.split("."))
    for path in (place / "__init__.py", place.with_name(f"{place.name}.py")):
        if path.is_file():
            return read_source(path)
    # As in Python, a bare folder is a package only if no real module has its name.
    if place.is_dir() and (name != top or not _is_regular_module(top)):
        return Source(str(place.absolute() / "__init__.py"), "", is_package=True)
    return None


def gather(folder: Path, name: str, source: Source, only: str | None = None) -> Sources:
    """The module with all in the folder that it imports, directly or through its helpers. Nothing is run.

    `only` keeps the search within one package.
    """
    modules = {name: source}
    wanted = [name, *_imported_names(name, source)]
    while wanted:
        parts = wanted.pop().split(".")
        if only not in (None, parts[0]):
            continue
        for depth in range(1, len(parts) + 1):
            prefix = ".".join(parts[:depth])
            if prefix not in modules:
                helper = module_in(folder, prefix) if parts[depth - 1].isidentifier() else None
                if helper is None:
                    break
                modules[prefix] = helper
                wanted += _imported_names(prefix, helper)
    return Sources(name, modules)


# Python's own import would keep the first version of a module for as long as a notebook lives, and trusts a .pyc file
# whose source changed within the same second. So each version of the text becomes a private package of its own, and the
# imports of its modules are pointed into that package.

_LOCK = threading.RLock()


class _PrivatePackage(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Serves the modules of one `Sources` as `package.NAME`."""

    def __init__(self, package: str, sources: Sources) -> None:
        self.package = package
        self.modules = {f"{package}.{name}": source for name, source in sources.modules.items()}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> importlib.machinery.ModuleSpec | None:
        if name == self.package:
            return importlib.machinery.ModuleSpec(name, self, is_package=True)
        if name not in self.modules:
            return None
        source = self.modules[name]
        spec = importlib.machinery.ModuleSpec(name, self, origin=source.path)
        spec.has_location = True
        if source.is_package:
            spec.submodule_search_locations = [str(Path(source.path).parent)]  # for its compiled extensions
        return spec

    def exec_module(self, module: ModuleType) -> None:
        if source := self.modules.get(module.__name__):
            vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
            exec(compile(source.text, source.path, "exec", dont_inherit=True), vars(module))

    def _import(self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0) -> Any:
        """What an import statement does in these modules."""
        top = f"{self.package}.{name.partition('.')[0]}"
        if level or top not in self.modules:
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = builtins.__import__(f"{self.package}.{name}", globals, locals, fromlist)
        return module if fromlist else sys.modules[top]


def import_sources(sources: Sources) -> ModuleType:
    """The main module. The same text is run only once in a process."""
    version = hashlib.sha256(repr(sorted(sources.modules.items())).encode()).hexdigest()
    package = f"_pcs_ofdm_user_{version[:16]}"
    with _LOCK, user_import(sources.main, [source.path for source in sources.modules.values()]):
        if package not in sys.modules:
            sys.meta_path.insert(0, _PrivatePackage(package, sources))
        return importlib.import_module(f"{package}.{sources.main}")
