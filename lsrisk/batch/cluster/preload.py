"""What the fork server imports, so that workers start ready."""

import gc
import importlib
import signal

# The command handles an interrupt, and then stops its workers.
signal.signal(signal.SIGINT, signal.SIG_IGN)
gc.disable()
for module in ("distributed", "lsrisk.batch.graph"):
    importlib.import_module(module)
importlib.import_module("numba.core.registry").cpu_target.target_context.refresh()
gc.freeze()
# A task makes many small objects and next to no cycles, so a search for those is rarely needed.
gc.set_threshold(50_000)
gc.enable()
