"""Progress on standard error."""

import sys


def show_progress(label: str, done: int, total: int) -> None:
    if done == total:
        print(f"{label}: {done}/{total}", file=sys.stderr)
