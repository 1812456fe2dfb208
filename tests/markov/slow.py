"""The paper's method written plainly, one transition at a time. Decimals cannot underflow, so no logarithms needed."""

import math
from collections import Counter
from decimal import Decimal
from fractions import Fraction
from functools import cache
from itertools import combinations, pairwise

HALF = Fraction(1, 2)


@cache
def decay(distance):
    return Decimal(-distance).exp()


def model(window):
    states = [math.floor(value + 0.5) for value in window]
    rate = max(1, *(abs(b - a) for a, b in pairwise(states)))
    path = [math.floor(a + Fraction((b - a) * j, rate) + HALF) for a, b in pairwise(states) for j in range(rate)]
    path.append(states[-1])
    counts, explicit = Counter(pairwise(path)), set(path)
    distance = [min(abs(state - other) for other in explicit) for state in range(101)]
    probabilities = {}
    for origin in range(101):
        targets = [target for target in (origin - 1, origin, origin + 1) if 0 <= target <= 100]
        total = sum(counts[origin, target] for target in targets)
        unseen = {t: decay(distance[t] * (1 if total else distance[origin])) for t in targets if not counts[origin, t]}
        for target in targets:
            weight = unseen[target] / sum(unseen.values()) if target in unseen else Decimal(counts[origin, target])
            probabilities[origin, target] = float(weight / (total + bool(unseen)))
    return probabilities


def agreement(first, second):
    forward = sum(p * math.log(p / second[key]) for key, p in first.items())
    backward = sum(q * math.log(q / first[key]) for key, q in second.items())
    return Decimal(-forward - backward).exp()


def log_williams_index(reference, test, window=20, step=5):
    def models(series):
        return [model(series[start : start + window]) for start in range(0, len(series) - window + 1, step)]

    pattern = models(reference)
    among = 2 * sum(agreement(a, b) for a, b in combinations(pattern, 2))
    return [float(((len(pattern) - 1) * sum(agreement(m, r) for r in pattern) / among).ln()) for m in models(test)]
