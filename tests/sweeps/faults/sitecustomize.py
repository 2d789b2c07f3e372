"""Puts the faults of `sweep_faults` into every process that has this folder on its PYTHONPATH."""

import importlib.machinery
import sys

_PATCHED = (
    "netinspect_dist.version",
    "netinspect_dist.sweeps.workers.worker",
    "netinspect_dist.solvers.gurobi",
)


class _Patcher:
    def find_spec(self, name, path=None, target=None):
        if name not in _PATCHED:
            return None
        spec = importlib.machinery.PathFinder.find_spec(name, path)
        load = spec.loader.exec_module

        def load_and_patch(module):
            import sweep_faults

            load(module)
            sweep_faults.patch(module)

        spec.loader.exec_module = load_and_patch
        return spec


sys.meta_path.insert(0, _Patcher())
