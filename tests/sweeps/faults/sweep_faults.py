"""Faults for chosen runs. A test and its workers talk through the files of one folder.

`plan.json` gives a fault for each seed, a version for each node, and a pool of Gurobi tokens. Every attempt
at a planned run appends a line to `attempts-SEED`.
"""

import ctypes
import fcntl
import json
import os
import signal
import time
import weakref
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

FOLDER_VARIABLE, NODE_VARIABLE = "SWEEP_FAULTS_FOLDER", "SWEEP_FAULTS_NODE"
_LONGEST_WAIT = 300


class Faults:
    def __init__(self, folder):
        self.folder = Path(folder)

    def plan(self, by_seed=(), versions=(), licence=()):
        for file in self.folder.iterdir():
            file.unlink()
        scratch = self.folder / "plan.new"
        scratch.write_text(
            json.dumps({"seeds": dict(by_seed), "versions": dict(versions), "licence": dict(licence)})
        )
        scratch.replace(self.folder / "plan.json")

    def planned(self, part):
        file = self.folder / "plan.json"
        return json.loads(file.read_text()).get(part, {}) if file.exists() else {}

    def attempts(self, seed):
        file = self.folder / f"attempts-{seed}"
        return [json.loads(line) for line in file.read_text().splitlines()] if file.exists() else []

    def record(self, seed, **facts):
        with (self.folder / f"attempts-{seed}").open("a") as file:
            print(json.dumps({"pid": os.getpid(), "node": os.environ.get(NODE_VARIABLE), **facts}), file=file)

    def release(self):
        (self.folder / "released").touch()

    def wait_for_release(self, each_round=lambda: None, name="released"):
        deadline = time.monotonic() + _LONGEST_WAIT
        while not (self.folder / name).exists() and time.monotonic() < deadline:
            each_round()
            time.sleep(0.02)

    def wrap(self, run_method):
        def faulty(game, method, settings, hooks):
            if fault := self.planned("seeds").get(str(settings.seed)):
                first = not self.attempts(settings.seed)
                self.record(
                    settings.seed, resumed_at=hooks.resume and hooks.resume.seconds, home=str(Path.home())
                )
                self._strike(
                    fault, first, hooks, lambda: run_method(game, method, settings, replace(hooks, log=None))
                )
            return run_method(game, method, settings, hooks)

        return faulty

    def _strike(self, fault, first, hooks, solve):
        from netinspect_dist.game import Checkpoint, TracePoint

        if fault == "raise" or (fault == "raise-on-resume" and hooks.resume):
            raise ZeroDivisionError("planned fault")
        if fault == "no-memory":
            raise MemoryError
        if fault == "crash":
            os.kill(os.getpid(), signal.SIGKILL)
        if fault == "freeze":
            # Unlike CDLL, PyDLL keeps the interpreter's lock, as a stuck compiled loop would.
            ctypes.PyDLL(None).sleep(_LONGEST_WAIT)
        if fault == "hog":
            self.ballast = b"x" * 1_200_000_000
        if fault == "save-and-stall" and first:
            found = solve()
            strategy = found.inspection
            hooks.save(Checkpoint(strategy.positionings, strategy.probabilities, found.attack, 0.0, 12.5))
        if fault in ("hang", "hog") or (fault in ("stall", "save-and-stall") and first):
            self.wait_for_release(lambda: hooks.log(TracePoint(0.0, "stalled", 0, 0.0, 1.0)))
        if fault == "linger":
            self.wait_for_release(name="released-lingering")
        if fault == "price":
            self._price(hooks.pool)

    def _price(self, pool):
        """Use the pool until a helper takes part, kill that helper, and go on until another does."""
        shared, tasks, helpers, right = {"factor": 3}, list(range(7)), [], True
        deadline = time.monotonic() + _LONGEST_WAIT
        while len(helpers) < 2 and time.monotonic() < deadline:
            answers = pool.map(_times, shared, tasks)
            right &= [product for product, _ in answers] == [shared["factor"] * task for task in tasks]
            for pid in {pid for _, pid in answers} - {os.getpid(), *helpers}:
                helpers.append(pid)
                shared = {"factor": shared["factor"] + 1}
                right &= pool.map(_times, shared, [0, 1]) == [(0, os.getpid()), (shared["factor"], pid)]
                if len(helpers) == 1:
                    os.kill(pid, signal.SIGKILL)
            if (self.folder / "released").exists():
                break
            time.sleep(0.02)
        self.record("pricing", helpers=helpers, right=right)


def _times(shared, task):
    return shared["factor"] * task, os.getpid()


def with_token_server(gurobipy, faults):
    """The real gurobipy, but an environment holds one of a few tokens for as long as it lives."""

    class Env(gurobipy.Env):
        def start(self):
            licence = faults.planned("licence")
            for number in range(licence["tokens"]):
                token = (faults.folder / f"token-{number}").open("a")
                with suppress(BlockingIOError):
                    fcntl.flock(token, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    weakref.finalize(self, token.close)
                    return super().start()
                token.close()
            faults.record("refused")
            raise gurobipy.GurobiError(10009, licence["refusal"])

    return SimpleNamespace(**vars(gurobipy) | {"Env": Env})


def patch(module):
    faults = Faults(os.environ[FOLDER_VARIABLE])
    if module.__name__.endswith("worker"):
        module.run_method = faults.wrap(module.run_method)
    elif module.__name__.endswith("gurobi"):
        real = module._gurobipy
        module._gurobipy = lambda: with_token_server(real(), faults) if faults.planned("licence") else real()
    else:
        module.__version__ = faults.planned("versions").get(os.environ.get(NODE_VARIABLE), module.__version__)
