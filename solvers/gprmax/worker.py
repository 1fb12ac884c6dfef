"""The child process: gprMax's own command line, run once for each request, so that it is imported only once.

A request is a line of JSON on standard input, and the answer is a line on standard output. gprMax's log goes to
standard error. It ends when its input does. This file runs as a script and imports nothing of gprbed.

No thread may read the input during a run: on Windows, importing NumPy then hangs (NumPy's issue 24290).
"""

import gc
import json
import os
import runpy
import sys


def main() -> None:
    answers = os.fdopen(os.dup(1), "w", encoding="ascii")
    os.dup2(2, 1)
    streams = sys.stdout, sys.stderr
    for request in sys.stdin:
        sys.argv = ["gprMax", *json.loads(request)]
        runpy.run_module("gprMax", run_name="__main__")
        sys.stdout.flush()
        sys.stdout, sys.stderr = streams  # gprMax wraps them anew in each run
        gc.freeze()  # its collection after each run then skips the libraries
        print("done", file=answers, flush=True)


if __name__ == "__main__":
    main()
