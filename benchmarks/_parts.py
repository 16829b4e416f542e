"""Running the parts, and keeping their figures."""

import json
import time
import traceback
from concurrent.futures import ThreadPoolExecutor

from leaklocator.core.files import write_text

from ._shared import figures_as_json, in_new_process

TIMED = ("speed", "qgis_side", "reading")  # each has the machine to itself
PAIRED = (  # two at a time; the longest come first, so that both cores finish together
    *("clean", "city", "field", "planning", "physical", "monitor", "classifiers", "pipeline", "operations"),
    *("next_step", "planted", "calibration", "districts", "quality", "assets", "signatures", "crew"),
)
PARTS = (*TIMED, *PAIRED)


def measure(names, store, package=__package__):
    """Keep each part's figures in the folder `store` as soon as it ends. Returns the parts that failed."""

    def fails(name):
        began, failed = time.monotonic(), False
        try:
            # A process each, so that one's memory, caches or crash cannot touch the next.
            write_text(store / f"{name}.json", in_new_process(figures_as_json, f"{package}.{name}"))
        except Exception:
            traceback.print_exc()
            failed = True
        print(f"{name:<12}{time.monotonic() - began:5.0f} s{'  FAILED' * failed}", flush=True)
        return failed

    began, failed = time.monotonic(), []
    for group, workers in ((TIMED, 1), (PAIRED, 2)):
        chosen = [name for name in group if name in names]
        pool = ThreadPoolExecutor(workers)
        try:
            failed += [name for name, bad in zip(chosen, pool.map(fails, chosen)) if bad]
        finally:
            pool.shutdown(cancel_futures=True)  # an interrupt starts no further part
    print(f"{'in all':<12}{time.monotonic() - began:5.0f} s", flush=True)
    return failed


def stored(store):
    return {path.stem: json.loads(path.read_text(encoding="utf-8")) for path in store.glob("*.json")}
