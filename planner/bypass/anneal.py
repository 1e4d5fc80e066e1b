"""Simulated annealing over splits, compiled.

A move pushes the protection of a few neighbouring links down, refits the tunnels that no longer fit at the least added
protection, and trims what has become slack.
"""

from math import inf, log

import numpy as np

from sparewire.planner.arcs import inner, kernel
from sparewire.planner.bypass.graph import Ints
from sparewire.planner.bypass.moves import TINY, burden, copy_link, mark, refit, trim
from sparewire.planner.bypass.state import State


@kernel
def anneal(s: State, focus: Ints, moves: int, hot: float, cold: float, goal: float, seed: int) -> float:
    """Mend and trim the split, then make `moves` moves at the `focus` links, or fewer if the price falls to `goal`.

    Returns the least price seen, whose split is in `s.best`, or infinity if the split cannot be mended.
    """
    np.random.seed(seed)
    if not _mend(s):
        return inf
    _trim_all(s)
    best = _record(s)
    current = best
    for move in range(moves):
        if best <= goal:
            break
        for link in range(len(s.owed)):
            s.before.protection[link], s.moved[link] = s.now.protection[link], False
            s.before.rate[link, 0], s.before.rate[link, 1] = s.now.rate[link, 0], s.now.rate[link, 1]
        temperature = hot * (cold / hot) ** (move / moves)
        price = _move(s, focus)
        if price > current - temperature * log(1 - np.random.random()):
            _undo(s)
            continue
        current = price
        if price < best - TINY:
            best = _record(s)
    return best


@inner
def _mend(s: State) -> bool:
    """Refit every link whose tunnels are too small or do not fit. False if one cannot be within the ceilings."""
    for link in range(len(s.owed)):
        rate = s.now.rate[link, 0] + s.now.rate[link, 1]
        sound = rate + s.now.protection[link] >= s.owed[link] - TINY
        for k in range(2):
            for hop in range(s.now.length[link, k]):
                sound = sound and not _overflows(s, link, s.now.path[link, k, hop])
        if not sound and not refit(s, link, 2.0):
            return False
    return True


@inner
def _trim_all(s: State) -> None:
    for link in s.order:
        if s.now.protection[link] > s.floor[link] + TINY:
            trim(s, link)


@inner
def _overflows(s: State, user: int, link: int) -> bool:
    return bool(burden(s, user, link) > s.now.protection[link] + TINY)


@inner
def _move(s: State, focus: Ints) -> float:
    protection, count = s.now.protection, len(s.owed)
    noise = 0.5 * np.random.random()
    for link in range(count):
        s.limit[link], s.bid[link] = s.ceiling[link], s.price[link] * (1 + noise * np.random.random())
    link = focus[np.random.randint(len(focus))]
    for _ in range(20):
        if protection[link] <= s.floor[link] + TINY:
            link = focus[np.random.randint(len(focus))]
    level, victims = protection[link], 0
    for _ in range(1 + (np.random.random() < 0.5) + (np.random.random() < 0.2)):
        if protection[link] > s.floor[link] + TINY:
            protection[link] = max(_lowered(s, link), s.floor[link])
            s.limit[link] = protection[link]
        link = _nearby(s, link)
    if np.random.random() < 0.3:
        # Protection that no single tunnel would pay for, but several may share.
        protection[link] = min(max(protection[link], level), s.limit[link])
    for link in range(count):
        if protection[link] < s.before.protection[link]:
            for user in range(count):
                if not s.moved[user] and (user == link or (s.crossing[link, user] and _overflows(s, user, link))):
                    victims = _enlist(s, user, victims)
    _shuffle(s.victims, victims)
    reluctance = 1 + 3 * np.random.random() ** 2
    for place in range(victims):
        if not refit(s, s.victims[place], reluctance):
            return inf
    _shuffle(s.order, count)
    _trim_all(s)
    return _price(s)


@inner
def _enlist(s: State, link: int, victims: int) -> int:
    s.moved[link], s.victims[victims] = True, link
    copy_link(s.now, link, s.before, link)
    return victims + 1


@inner
def _lowered(s: State, link: int) -> float:
    """A lower protection: none, half the capacity, a level that pairs with a neighbour's, or a little less."""
    level, draw, other = s.now.protection[link], np.random.random(), _nearby(s, link)
    if draw < 0.4:
        return 0.0
    if draw < 0.55:
        target = s.owed[link] / 2
    elif draw < 0.65:
        target = s.now.protection[other]
    elif draw < 0.75:
        target = s.owed[link] - s.now.protection[other]
    else:
        target = level * (1 - 0.5 * np.random.random() ** 2)
    return float(target) if target < level - TINY else 0.0


@inner
def _nearby(s: State, link: int) -> int:
    leaving, arc = s.graph.leaving, 2 * link + np.random.randint(2)
    for _ in range(1 + np.random.randint(3)):
        node = s.graph.head[arc]
        arc = leaving.items[leaving.start[node] + np.random.randint(leaving.start[node + 1] - leaving.start[node])]
    return arc >> 1


@inner
def _shuffle(items: Ints, count: int) -> None:
    for place in range(1, count):
        other = int(np.random.random() * (place + 1))
        items[place], items[other] = items[other], items[place]


@inner
def _price(s: State) -> float:
    total = 0.0
    for link in range(len(s.owed)):
        total += s.price[link] * s.now.protection[link]
    return total


@inner
def _record(s: State) -> float:
    for link in range(len(s.owed)):
        s.best.protection[link] = s.now.protection[link]
        copy_link(s.now, link, s.best, link)
    return _price(s)


@inner
def _undo(s: State) -> None:
    for link in range(len(s.owed)):
        if s.moved[link]:
            mark(s, link, False)
            copy_link(s.before, link, s.now, link)
            mark(s, link, True)
        s.now.protection[link] = s.before.protection[link]
        s.now.rate[link, 0], s.now.rate[link, 1] = s.before.rate[link, 0], s.before.rate[link, 1]
