"""What `gprbed verify` does."""

from collections.abc import Sequence

from gprbed.geometries.base import naming_arguments, public
from gprbed.harness.verification.check import Verification, verify_checks
from gprbed.solvers.jobs.job import Job


@public
@naming_arguments()
def verify(names: Sequence[str] = (), *, full: bool = False, job: Job | None = None) -> Verification:
    """Check the solvers and methods against their references.

    Parameters
    ----------
    names
        Run only the checks whose names begin with one of these, such as "fem" or "layered/".
    full
        Whether the long checks run too.
    job
        The workers and the cache.

    Returns
    -------
    Verification
        The `results`, each with its `check`, `error` and `status`, and the `verdict`: "passed", "failed" or
        "unchecked". A check that fails raises no error.

    Examples
    --------
    >>> import gprbed as gb
    >>> gb.verify("fem/shorted-guide", job=gb.Job(jobs=1)).verdict
    'passed'
    """
    return verify_checks(list(names), full, job or Job())
