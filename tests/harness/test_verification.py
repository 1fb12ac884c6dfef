import pytest

from gprbed.harness.verification.check import all_checks
from gprbed.solvers.jobs.job import Job


@pytest.mark.parametrize(
    "check", [pytest.param(c, id=c.name, marks=[pytest.mark.full] if c.full else []) for c in all_checks()]
)
def test_agrees_with_its_independent_reference(check):
    if obstacle := check.obstacle():
        pytest.skip(obstacle)
    assert check.error(Job()) <= check.tolerance
