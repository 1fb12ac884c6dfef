"""The command groups. Each other module here adds its commands to them."""

import typer

app = typer.Typer(
    help="A ground-penetrating-radar laboratory in software. Start with: gprbed run sandbox-pvc-pipe",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"gprbed {version('gprbed')}")
        raise typer.Exit


@app.callback()
def _program(
    version: bool = typer.Option(False, "--version", callback=_print_version, help="Show the version."),
) -> None:
    pass


calibrate = typer.Typer(help="Find the instrument's errors from standards, and remove them.", no_args_is_help=True)
invert = typer.Typer(help="Recover layers, a line or a permittivity map.", no_args_is_help=True)
antenna = typer.Typer(help="Make an antenna's equivalent, from plate sweeps or by gprMax.", no_args_is_help=True)
app.add_typer(antenna, name="antenna")
app.add_typer(calibrate, name="calibrate")
app.add_typer(invert, name="invert")
