"""Times the reader of the `rept` in a folder, which may be that of an older commit.

Usage: read_files.py FOLDER JOBS, where JOBS is a JSON list of pairs of a file and its options.
Each file is read twice, so that the second reading has no start-up in it.
"""

import gc
import json
import sys
import time
from importlib import import_module
from importlib.util import find_spec


def main(folder: str, jobs: str) -> None:
    gc.set_threshold(100_000, 20, 100)  # as the command line does
    sys.meta_path[:] = [each for each in sys.meta_path if "editable" not in repr(each).lower()]
    sys.path.insert(0, folder)
    read_files = import_module("rept._formats.files").read_files
    options = import_module("rept._formats.options").ReadOptions
    tally_of = import_module("rept._model.tally" if find_spec("rept._model") else "rept._tally")
    for path, given in json.loads(jobs):
        reading = options(**{name: tuple(values) for name, values in given.items()})
        for _ in range(2):
            tally, started, used = tally_of.Tally(), time.perf_counter(), time.process_time()
            for _ in read_files([path], reading, tally, note=id, warn=id, progress=lambda *_: None):
                pass
        times = {"seconds": time.perf_counter() - started, "cpu": time.process_time() - used}
        print(json.dumps({"read": tally.read, "counted": tally.counted, **times}))


if __name__ == "__main__":
    main(*sys.argv[1:])
