"""All checks of `gprbed verify --full` as a table: python benchmarks/checks.py"""

import sys

from markdown_tables import print_table

import gprbed as gb


def main() -> None:
    verification = gb.verify(full=True)
    if unfinished := verification.named("FAILED") + verification.named("skipped"):
        sys.exit(f"these checks failed or could not run: {', '.join(unfinished)}")
    rows = []
    for result in sorted(verification.results, key=lambda result: result.check.family):
        check = result.check
        rows.append([f"`{check.name}`", check.reference, f"{result.error:.2g}", f"{check.tolerance:.2g}"])
    print_table(["check", "reference", "error", "allowed"], rows)


if __name__ == "__main__":
    main()
