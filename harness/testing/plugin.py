"""The pytest plugin. It imports the rest of gprbed only when a test asks for a lab."""

from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from .virtual_lab import VirtualLab

_LABS = pytest.StashKey[list["VirtualLab"]]()
_LOG_LINES = 40


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addini("gprbed_scenario", "What the virtual_lab fixture serves by default", default="sandbox-pvc-pipe")


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers",
        "virtual_lab(source, settings={}, ideal=False, seed=None, standards=False, real_time=False, positions=None,"
        " vna_model='pna', positioner_model='esp300', faithful=False, strict=False):"
        " the scenario, dataset or Touchstone folder that gprbed's virtual_lab fixture serves",
    )


@pytest.fixture
def make_virtual_lab(request: pytest.FixtureRequest) -> Iterator[Callable[..., "VirtualLab"]]:
    """A function that starts gprbed's virtual instruments, for a test that needs several labs or chooses one itself.

    It takes the arguments of `gprbed.start_lab`, except `folders`, and returns a `VirtualLab` that runs until
    the test ends: `lab = make_virtual_lab("layered-pavement", seed=2)`.
    """
    from .virtual_lab import start_lab

    labs = request.node.stash.setdefault(_LABS, [])
    with ExitStack() as stack:

        def make(source: Any = None, *arguments: Any, **options: Any) -> "VirtualLab":
            __tracebackhide__ = True
            source = source or request.config.getini("gprbed_scenario")
            folders = (request.path.parent, request.config.rootpath)
            lab = stack.enter_context(start_lab(source, *arguments, folders=folders, **options))
            labs.append(lab)
            return lab

        yield make
    labs.clear()


@pytest.fixture
def virtual_lab(request: pytest.FixtureRequest, make_virtual_lab: Callable[..., "VirtualLab"]) -> "VirtualLab":
    """A virtual VNA and positioner on free loopback ports: their VISA addresses, the scene's controls, the truth.

    It is a `gprbed.VirtualLab`, new for each test. The marker chooses the scene with the arguments of
    `start_lab`: `@pytest.mark.virtual_lab("layered-pavement", ideal=True)`. Without one, it serves what
    `gprbed_scenario` names in pytest's configuration, or else sandbox-pvc-pipe.
    """
    options: dict[str, Any] = {}
    for marker in reversed(list(request.node.iter_markers("virtual_lab"))):  # the nearest one wins
        options |= dict(zip(("source", "settings"), marker.args, strict=False)) | dict(marker.kwargs)
    chosen = getattr(request, "param", {})
    return make_virtual_lab(**options | (chosen if isinstance(chosen, dict) else {"source": chosen}))


@pytest.hookimpl(hookwrapper=True)  # the older form, which every pytest knows
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, Any, None]:
    """Show what the instruments last heard and said when a test fails."""
    report = (yield).get_result()
    for lab in (lab for lab in item.stash.get(_LABS, []) if lab.strict and report.when == "call"):
        lab.strict = False  # it fails the test itself, not the fixture's end
        try:
            if report.passed:
                lab.assert_no_lapses()
        except AssertionError as error:
            report.outcome, report.longrepr = "failed", str(error)
    if report.when == "call" and report.failed:
        for lab in item.stash.get(_LABS, []):
            errors = [f"errors: {'; '.join(lab.errors[:5])}"] if lab.errors else []
            report.sections.append(("gprbed instruments", "\n".join([*lab.log[-_LOG_LINES:], *errors])))
