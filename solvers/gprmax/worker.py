"""The child process: gprMax's own command line, run once for each request, so that it is imported only once.

A request is a line of JSON on standard input, and the answer is a line on standard output. gprMax's log goes to
standard error. This file runs as a script and imports nothing of gprbed.
"""

import gc
import json
import os
import queue
import runpy
import sys
import threading


def _listen(requests: "queue.SimpleQueue[list[str]]") -> None:
    """Pass on the requests, and end the process as soon as the parent is gone, even in the middle of a run."""
    for line in sys.stdin:
        requests.put(json.loads(line))
    os._exit(0)


def main() -> None:
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    requests: queue.SimpleQueue[list[str]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    streams = sys.stdout, sys.stderr
    while True:
        sys.argv = ["gprMax", *requests.get()]
        runpy.run_module("gprMax", run_name="__main__")
        sys.stdout.flush()
        sys.stdout, sys.stderr = streams  # gprMax wraps them anew in each run
        gc.freeze()  # its collection after each run then skips the libraries
        print("done", file=answers, flush=True)


if __name__ == "__main__":
    try:
        main()
    except BaseException as error:
        sys.excepthook(type(error), error, error.__traceback__)
        sys.stdout.flush()
        os._exit(1)  # an orderly exit would wait for the lock on standard input
