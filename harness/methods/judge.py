"""The judge. A method hands it an estimate and the evidence, and it says whether to trust the estimate, and why not."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

from scipy.special import expit

from gprbed.harness.data import Estimate, TargetEstimate
from gprbed.harness.numerics.noise import Misfit

RIVAL_LOG_ODDS = 3.0  # odds of 20 to 1, or an excess χ² of 6, set another answer aside
# A list of targets is trusted while the expected number of false and missed ones stays under the greater of these.
_MOST_ERRORS = 0.2
_MOST_ERRORS_PER_TARGET = 0.04
_NAMED_PLACES = 3  # in a doubt of the list


def place_text(place: Sequence[float]) -> str:
    """Return a place in m as a doubt gives it."""
    return "(" + ", ".join(f"{round(value, 3) + 0.0:.3f}" for value in place) + ") m"


def _with_advice(sentence: str, advice: str) -> str:
    return f"{sentence}; {advice}" if advice else sentence


@dataclass(frozen=True)
class Residual:
    """What a `model`, such as "the fit of the layers", leaves. Noise may be left, and a share of the echoes."""

    model: str
    misfit: Misfit
    tolerated: float  # that share
    advice: str = ""
    floor: float = 0.0  # an RMS that is tolerated however weak the echoes are

    def doubts(self) -> Iterator[str]:
        if not self.misfit.is_within(self.tolerated, self.floor):
            yield _with_advice(f"{self.model} leaves {self.misfit.text()}", self.advice)


@dataclass(frozen=True)
class FittedValue:
    """A fitted value under a `name` such as "the velocity", with its interval and the widest one that is of use."""

    name: str
    interval: Sequence[float] = (0.0, 0.0)
    widest: float = float("inf")
    on_bound: bool = False
    unit: str = ""  # of the interval, as it is to be printed
    advice: str = ""

    def doubts(self) -> Iterator[str]:
        lower, upper = self.interval
        if not upper - lower <= self.widest:  # also for NaN
            ends = f"{lower:.3g} to {upper:.3g} {self.unit}".rstrip()
            yield _with_advice(f"the data hardly determine {self.name} ({ends})", self.advice)
        elif self.on_bound:
            yield _with_advice(f"the search for {self.name} ended on its bound", self.advice)


@dataclass(frozen=True)
class Belief:
    """A value that was given, beside the one that the data give. They contradict it if it lies outside `allowed`."""

    name: str
    believed: float
    found: float
    allowed: Sequence[float]  # the least and the greatest value that the data allow
    unit: str = ""  # of all these, as it is to be printed
    advice: str = ""

    def doubts(self) -> Iterator[str]:
        lower, upper = self.allowed
        if not lower <= self.believed <= upper:
            found, believed = (f"{value:.3g} {self.unit}".rstrip() for value in (self.found, self.believed))
            yield _with_advice(f"the data put {self.name} at {found}, not {believed}", self.advice)


@dataclass(frozen=True)
class Rival:
    """Another answer, by how it `differs`, such as "with nothing at …", and the log odds of the estimate against it."""

    differs: str
    log_odds: float = 0.0
    advice: str = ""

    def doubts(self) -> Iterator[str]:
        if not self.log_odds >= RIVAL_LOG_ODDS:
            yield _with_advice(f"another answer, {self.differs}, fits the data about as well", self.advice)


@dataclass(frozen=True)
class Candidate:
    """An echo's place in m, and the natural log odds that it is a target's. `remarks` go to that target alone."""

    place: tuple[float, ...]
    log_odds: float
    listed: bool = True
    remarks: tuple[str, ...] = ()

    @property
    def probability(self) -> float:
        return float(expit(self.log_odds))

    @property
    def risk(self) -> float:
        """The probability that it is a false target if it is listed, and else that it is a missed one."""
        return 1 - self.probability if self.listed else self.probability


Evidence: TypeAlias = Residual | FittedValue | Belief | Rival | Candidate | str  # a sentence is a doubt as it stands


def _list_doubts(candidates: Sequence[Candidate]) -> Iterator[str]:
    errors = sum(each.risk for each in candidates)
    listed = sum(each.listed for each in candidates)
    if errors <= max(_MOST_ERRORS, _MOST_ERRORS_PER_TARGET * listed):
        return
    worst = sorted(candidates, key=lambda each: -each.risk)[:_NAMED_PLACES]
    places = [
        f"the {'target' if each.listed else 'unlisted echo'} at {place_text(each.place)}"
        f" has a confidence of {each.probability:.0%}"
        for each in worst
        if not each.risk < worst[0].risk / 10
    ]
    yield f"about {errors:.2g} target(s) may be false or missed: {', '.join(places)}"


def doubts_from(evidence: Iterable[Evidence]) -> list[str]:
    """Return the doubts that this evidence casts on a whole estimate."""
    doubts: list[str] = []
    candidates = []
    for each in evidence:
        if isinstance(each, Candidate):
            candidates.append(each)
        elif isinstance(each, str):
            doubts.append(each)
        else:
            doubts.extend(each.doubts())
    return [*doubts, *_list_doubts(candidates)]


def _with_confidence(target: TargetEstimate, candidate: Candidate) -> TargetEstimate:
    doubts = [*target.doubts, *candidate.remarks]
    if candidate.risk > _MOST_ERRORS:
        doubts.append("its echo hardly stands out of the clutter and the noise")
    return replace(target, confidence=candidate.probability, doubts=tuple(dict.fromkeys(doubts)))


def judge(estimate: Estimate, evidence: Iterable[Evidence]) -> Estimate:
    """Return the estimate with `trusted`, its doubts, and each target's confidence. Without evidence it stays unjudged.

    The listed candidates, if there are any, are the estimate's targets in their order. Earlier doubts stay. Nothing is
    printed: the method's outermost function warns of the doubts, under `@heeding_doubts`.
    """
    evidence = list(evidence)
    if not evidence:
        return estimate
    if listed := [each for each in evidence if isinstance(each, Candidate) and each.listed]:
        pairs = zip(estimate.targets, listed, strict=True)
        estimate = replace(estimate, targets=tuple(_with_confidence(*pair) for pair in pairs))
    doubted = estimate.doubted(doubts_from(evidence))
    return replace(doubted, trusted=doubted.trusted is not False)
