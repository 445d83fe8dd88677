"""Makes each process see the source tree as the recipe for a criterion in docs/design.md would leave it.

The files in ``added`` are added, and each package's registry gets one entry. A real copy of the tree would have to
compile the kernels again.
"""

import sys
from importlib.machinery import PathFinder, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path

ENTRIES = {
    "structctl_schema.analyses.criteria": (
        "from structctl_schema.analyses.criteria.nearness import Nearness",
        "CRITERIA",
        "Nearness(),",
    ),
    "structctl_worker.placement.criteria": (
        "from structctl_worker.placement.oracles.nearness import NearnessOracle",
        "PLACERS",
        '"nearness": searched_with(NearnessOracle, CuttingPlanes),',
    ),
    "structctl.presentation.analyses.dedicated": (
        "from structctl.presentation.analyses.nearness import BY_NEARNESS",
        "CRITERION_PRESENTERS",
        '"nearness": BY_NEARNESS,',
    ),
}
"""For each module: an import, the registry's name, and its new first entry."""


class WithEntry(SourceFileLoader):
    def get_code(self, fullname):
        statement, registry, entry = ENTRIES[fullname]
        lines = Path(self.path).read_text().splitlines()
        [at] = (at for at, line in enumerate(lines) if line.startswith(f"{registry}:"))
        lines[at : at + 1] = [statement, lines[at], entry]
        return compile("\n".join(lines), self.path, "exec")


class Finder:
    @staticmethod
    def find_spec(name, path, _target=None):
        added = Path(__file__).parent.joinpath("added", *name.split(".")).with_suffix(".py")
        if name.startswith("structctl") and added.is_file():
            return spec_from_file_location(name, added)
        if name not in ENTRIES:
            return None
        spec = PathFinder.find_spec(name, path)
        spec.loader = WithEntry(name, spec.origin)
        return spec


sys.meta_path.insert(0, Finder)
