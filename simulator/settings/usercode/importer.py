"""Running a user's modules from their text.

Python's own import would keep the first version of a module for as long as a notebook lives, and trusts a .pyc file
whose source changed within the same second. So each version of the text becomes a private package of its own, and the
imports of its modules are pointed into that package.
"""

import builtins
import hashlib
import importlib
import importlib.abc
import importlib.machinery
import sys
import threading
from pathlib import Path
from types import ModuleType
from typing import Any

from simulator.settings.usercode.sources import Sources
from simulator.user_errors import blaming_import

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
    with _LOCK, blaming_import(sources.main, [source.path for source in sources.modules.values()]):
        if package not in sys.modules:
            sys.meta_path.insert(0, _PrivatePackage(package, sources))
        return importlib.import_module(f"{package}.{sources.main}")
