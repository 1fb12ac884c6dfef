"""What `gprbed list --methods` does."""

from gprbed.harness.chain.method import Method
from gprbed.harness.chain.registry import all_methods


def list_methods() -> list[Method]:
    """List the methods of calibration, imaging and inversion, with those of the installed plug-ins.

    Returns
    -------
    list of Method
        Each with its `stage`, its `name`, its `summary`, and the data that it `takes`.

    Examples
    --------
    >>> import gprbed as gb
    >>> "saft" in [method.name for method in gb.list_methods() if method.stage == "imaging"]
    True
    """
    return list(all_methods())
