"""Linking: the echoes of neighbouring lines are shared out among pipes and points, the best supported first."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from gprbed.geometries.base import Integers

from .shapes import LEAST_COSINE, STEEPEST, PipeFit, PointFit
from .sightings import ALONG_SPREAD, GATE, RANGE_SPREAD, Sightings

FEWEST_FOR_PIPE = 3  # lines; any two echoes lie in a row
_NEIGHBOURS = 2.2  # line spacings within which two echoes may start a link
_MOST_PARTNERS = 3  # with which an echo starts one; a pipe's other echoes offer further starts
_LONGEST_GAP = (3.3, 3.0)  # line spacings or wavelengths, whichever is more, over which a pipe may go unseen
_MISS = 1.6  # the log odds against a line that should show a target and does not, which happens one time in five
_MOST_OF_ONE = 5.0  # log odds that one line gives at most, as crossing echoes too may draw a clear hyperbola
_MOST_PER_LINE = 3.0  # log odds that a further line adds, as clutter too may run on from line to line
_WEAK_ECHO = -1.0  # the log odds from which an echo adds to those of a link
_INDEPENDENT = 0.5  # wavelengths between lines whose clutter differs
_LEAST_DEPTH = 4.0  # wavelengths over which chance echoes are taken to be spread
_END_REACH = 0.5  # wavelengths, beyond a line spacing, within which a point is the end of a pipe


@dataclass(frozen=True, eq=False)
class EchoLink:
    """A shape, and the echoes that it explains, at most one of each line."""

    shape: PointFit | PipeFit
    members: Integers
    misses: int  # lines that should show it and do not
    score: float  # how much better it explains them than chance does

    @classmethod
    def of(cls, seen: Sightings, shape: PointFit | PipeFit, members: Integers) -> "EchoLink":
        lines = seen.on_line[members]
        misses = len(set(shape.expected_on(seen).tolist()) - set(lines.tolist()))
        # The cosine keeps a row of parallel bars from being linked along its diagonals.
        gains = (GATE - shape.misfits(seen)[members]) / 2 + np.log(shape.cosines(seen)[lines])
        return cls(shape, members, misses, float(gains.sum()) - _MISS * misses)

    def refitted(self, seen: Sightings) -> "EchoLink":
        """Return it for the same echoes at another velocity."""
        return replace(self, shape=self.shape.fit(seen, self.members))

    def log_odds(self, seen: Sightings) -> float:
        """Return the natural log odds that it is a target: those of its best echo, and what the other lines say."""
        best, *others = sorted((seen.echoes[member].log_odds for member in self.members), reverse=True)
        support = np.clip(np.subtract(others, _WEAK_ECHO), 0, _MOST_PER_LINE).sum()
        independence = min(seen.spacing / (_INDEPENDENT * seen.wavelength), 1.0)
        return float(min(best, _MOST_OF_ONE) + independence * support - _MISS * self.misses)


def _grown_point(seen: Sightings, members: Integers, is_free: NDArray[np.bool_]) -> EchoLink:
    while True:
        point = PointFit.fit(seen, members)
        found = seen.best_on_each_line(np.where(is_free, point.misfits(seen), np.inf))
        if len(found) <= len(members):
            return EchoLink.of(seen, point, members)
        members = found


def _grown_pipe(seen: Sightings, members: Integers, is_free: NDArray[np.bool_]) -> EchoLink | None:
    """Extend a pipe at both ends for as long as further lines show it."""
    gap = max(_LONGEST_GAP[0] * seen.spacing, _LONGEST_GAP[1] * seen.wavelength)
    while True:
        pipe = PipeFit.fit(seen, members)
        cosine = pipe.cosines(seen)[seen.on_line[members]].min()
        is_near = np.abs(pipe.places(seen.points)) <= pipe.length / 2 + gap / max(cosine, LEAST_COSINE)
        misfits = pipe.misfits(seen)
        found = seen.best_on_each_line(np.where(is_free & is_near, misfits, np.inf))
        if len(found) <= len(members):
            break
        members = found
    if len(members) < FEWEST_FOR_PIPE or abs(pipe.slope) > STEEPEST or np.isinf(misfits[members]).any():
        return None
    return EchoLink.of(seen, pipe, members)


def _pairs(seen: Sightings) -> Iterator[Integers]:
    """Yield the echoes of neighbouring lines that may be one target's, the closest pairs first."""
    reach = _NEIGHBOURS * seen.spacing
    pairs = KDTree(seen.points).query_pairs(reach / LEAST_COSINE, output_type="ndarray")
    first, second = pairs.T
    apart = seen.points[first] - seen.points[second]
    distances = np.linalg.norm(apart, axis=1)
    across = np.abs(np.sum(apart * seen.normals[seen.on_line[first]], axis=1))
    steps = np.abs(seen.ranges[first] - seen.ranges[second])
    is_near = (seen.on_line[first] != seen.on_line[second]) & (across <= reach) & (across >= LEAST_COSINE * distances)
    is_near &= steps <= STEEPEST * distances + np.sqrt(GATE) * RANGE_SPREAD * seen.wavelength
    partners = np.zeros(len(seen.echoes), int)
    for pair in pairs[is_near][np.argsort(np.hypot(distances, steps)[is_near], kind="stable")]:
        if partners[pair].min() < _MOST_PARTNERS:
            partners[pair] += 1
            yield pair


def _point_starts(seen: Sightings) -> Iterator[Integers]:
    """Yield each echo alone, and with each echo abreast of it on a neighbouring line, as the point may lie between."""
    tree = KDTree(seen.points)
    for number, neighbours in enumerate(tree.query_ball_point(seen.points, _NEIGHBOURS * seen.spacing)):
        yield np.array([number])
        others = np.array(neighbours)
        apart = seen.points[others] - seen.points[number]
        along = apart @ seen.directions[seen.on_line[number]]
        later = seen.ranges[others] - seen.ranges[number]
        is_abreast = (seen.misfits(along, 0 * along) < GATE) & (seen.on_line[others] != seen.on_line[number])
        for other in others[is_abreast & (later >= 0) & (later < np.linalg.norm(apart, axis=1))]:
            yield np.array([number, other])


def _proposals(seen: Sightings) -> Iterator[EchoLink]:
    everything = np.ones(len(seen.echoes), bool)
    together: set[tuple[int, int]] = set()
    for first, second in (pair.tolist() for pair in _pairs(seen)):
        if (first, second) not in together and (link := _grown_pipe(seen, np.array([first, second]), everything)):
            together.update((one, other) for one in link.members.tolist() for other in link.members.tolist())
            yield link
    together.clear()
    for members in _point_starts(seen):
        if (members[0], members[-1]) not in together or len(members) == 1:
            link = _grown_point(seen, members, everything)
            together.update((one, other) for one in link.members.tolist() for other in link.members.tolist())
            yield link


def _without_taken(seen: Sightings, link: EchoLink, is_free: NDArray[np.bool_]) -> EchoLink | None:
    left = link.members[is_free[link.members]]
    if isinstance(link.shape, PipeFit):
        return _grown_pipe(seen, left, is_free) if len(left) >= FEWEST_FOR_PIPE else None
    return _grown_point(seen, left, is_free) if len(left) else None


def _with_end(seen: Sightings, pipe: PipeFit, point: PointFit) -> PipeFit | None:
    """Return the pipe lengthened to a point near its end, which lines beyond it see from the side."""
    place = float(pipe.places(point.place))
    on_axis = np.append(pipe.place, pipe.depth) + place * np.append(pipe.direction, pipe.slope)
    reach = _END_REACH * seen.wavelength
    is_on_axis = np.linalg.norm(on_axis - np.append(point.place, point.depth)) <= reach
    beyond = abs(place) - pipe.length / 2
    if not is_on_axis or beyond > seen.spacing + reach:
        return None
    shift = np.copysign(max(beyond, 0.0) / 2, place)
    moved = {"place": pipe.place + shift * pipe.direction, "depth": pipe.depth + shift * pipe.slope}
    return replace(pipe, length=pipe.length + 2 * abs(shift), **moved)


def with_ends(seen: Sightings, links: list[EchoLink]) -> list[EchoLink]:
    """Return the links, where the points that lie on a pipe or at its end have become part of it."""
    pipes = [link for link in links if isinstance(link.shape, PipeFit)]
    points = []
    for link in links:
        if not isinstance(link.shape, PointFit):
            continue
        for number, each in enumerate(pipes):
            assert isinstance(each.shape, PipeFit)
            if each.log_odds(seen) > 0 and (longer := _with_end(seen, each.shape, link.shape)):
                pipes[number] = replace(each, shape=longer)
                break
        else:
            points.append(link)
    return pipes + points


def _shortest_pipe(seen: Sightings) -> int:
    """Return on how many lines a pipe must show, so that echoes as dense as these seldom line up as well by chance."""
    area = np.ptp(seen.spans, axis=1).sum() * max(np.ptp(seen.ranges), _LEAST_DEPTH * seen.wavelength)
    gate = np.pi * GATE * ALONG_SPREAD * RANGE_SPREAD * seen.wavelength**2
    chance = min(2 * _LONGEST_GAP[0] * gate * len(seen.echoes) / area, 0.5)  # that a row finds one more echo
    needed = 2 + np.log(len(seen.echoes)) / -np.log(chance)
    return max(min(int(np.ceil(needed)), len(seen.directions) // 2), FEWEST_FOR_PIPE)


def _without_doubles(seen: Sightings, links: list[EchoLink]) -> list[EchoLink]:
    """Drop the points whose echoes a longer link explains as well. A line may give two echoes for one hyperbola."""
    is_explained = np.zeros(len(seen.echoes), bool)
    kept = []
    for link in sorted(links, key=lambda link: -len(link.members)):
        if isinstance(link.shape, PointFit) and is_explained[link.members].all():
            continue
        kept.append(link)
        if len(link.members) >= FEWEST_FOR_PIPE and link.log_odds(seen) > 0:
            is_explained |= (link.shape.misfits(seen) < GATE) & np.isin(seen.on_line, seen.on_line[link.members])
    return kept


def link_echoes(seen: Sightings) -> list[EchoLink]:
    """Return pipes and points among which each echo is counted once."""
    if not seen.echoes:
        return []
    queue = [(-link.score, number, link) for number, link in enumerate(_proposals(seen))]
    heapq.heapify(queue)
    is_free = np.ones(len(seen.echoes), bool)
    shortest = _shortest_pipe(seen)
    links = []
    while queue:
        _, number, link = heapq.heappop(queue)
        if isinstance(link.shape, PipeFit) and len(link.members) < shortest:
            continue
        if is_free[link.members].all():
            is_free[link.members] = False
            links.append(link)
        elif rest := _without_taken(seen, link, is_free):
            heapq.heappush(queue, (-rest.score, number, rest))
    alone = np.flatnonzero(is_free)[:, None]
    links += [EchoLink.of(seen, PointFit.fit(seen, members), members) for members in alone]
    return _without_doubles(seen, links)
