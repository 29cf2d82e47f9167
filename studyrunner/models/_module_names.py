"""Names for users' modules by which any process on this machine can import them.

Where `multiprocessing` does not fork, as on macOS and from Python 3.14 on, its children import a function's
module by name. A model's own name may be a library's, or another model's. So it is named as if it lay within
this module, with its path written out, and a process that imports this one learns how to find it.
"""

import os
import sys
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path
from types import CodeType
from typing import Any


def module_name(file: Path, number: int) -> str:
    """`number` tells apart the models that one file has given."""
    return f"{__name__}.{os.fsencode(file).hex()}_{number:x}"


class _Loader(SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType:
        """It leaves bytecode alone, which can hide a quick edit."""
        return compile(self.get_data(self.path), self.path, "exec", dont_inherit=True)


class _Finder:
    def find_spec(self, name: str, target: Any = None) -> ModuleSpec | None:
        file = os.fsdecode(bytes.fromhex(name.rpartition(".")[2].partition("_")[0]))
        return spec_from_file_location(name, file, loader=_Loader(name, file))


# Only a package has modules within it. Its path is no folder, and no other import meets this finder.
__path__ = [__file__]
sys.path_importer_cache[__file__] = _Finder()
