"""`workbench`."""

import json
import signal
import sys
import time
from contextlib import suppress
from typing import Annotated

import typer

from . import library, options
from .app import app
from .command import command
from .flags import option, switch
from .options import Json

Source = Annotated[
    str | None,
    typer.Argument(
        metavar="[SCENARIO | MODEL.in | FILE]",
        help="A scenario, a gprMax model or a measured file [the last work here].",
    ),
]


@command(app.command())
def workbench(
    source: Source = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port on 127.0.0.1; 0 picks a free one.")] = 0,
    no_browser: bool = switch("--no-browser", "Only print the page's address."),
    settings: options.Settings = None,
    step: float | None = option("A measured file's even spacing, in place of its positions, m.", "M"),
    window: float | None = option("The time from the top of a measured picture to its bottom, s.", "S"),
    interval: float | None = option("Time between a measured SEG-Y file's or bare array's samples, s.", "S"),
    channel: int | None = option("A measured DZT or IPRB line's channel, or a gprMax receiver, from 0.", "N"),
    as_json: Json = False,
) -> None:
    """Edit a scene in the browser while its B-scan follows, until Ctrl-C.

    The page reads and writes only under the current folder.
    """
    starting = library.start_workbench(
        source,
        port=port,
        browser=not no_browser,
        settings=options.changes(settings),
        step=step,
        window=window,
        interval=interval,
        channel=channel,
    )
    with starting as served, suppress(KeyboardInterrupt):
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        print(json.dumps({"url": served.url}) if as_json else served.url, flush=True)
        print("The workbench is at this address. Ctrl-C stops it, and keeps the work.", file=sys.stderr, flush=True)
        while True:
            time.sleep(1)
