"""Picks few combinations in which any two values of two dimensions meet."""

import itertools
import random
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

Choice = dict[str, str]
Pair = tuple[tuple[str, str], tuple[str, str]]
Dimensions = Mapping[str, Iterable[str]]
# Whether these values cannot stand together. It also gets choices that lack some dimensions.
Excludes = Callable[[Choice], bool]


def pairs_of(choice: Choice) -> set[Pair]:
    return set(itertools.combinations(sorted(choice.items()), 2))


def completions(choice: Choice, dimensions: Dimensions, excludes: Excludes) -> Iterator[Choice]:
    """All possible combinations that hold `choice`."""
    if excludes(choice):
        return
    name = next((name for name in dimensions if name not in choice), None)
    if name is None:
        yield choice
        return
    for value in dimensions[name]:
        yield from completions({**choice, name: value}, dimensions, excludes)


def cover(dimensions: Dimensions, excludes: Excludes, given: Sequence[Choice]) -> list[Choice]:
    """Combinations that hold every possible pair that `given` lacks. Each call gives the same."""

    def is_possible(choice: Choice) -> bool:
        return any(completions(choice, dimensions, excludes))

    # The pairs of the largest dimensions go first, since they set the number of combinations.
    names = sorted(dimensions, key=lambda name: -len(list(dimensions[name])))
    starts = [
        {first: one, second: other}
        for first, second in itertools.combinations(names, 2)
        for one, other in itertools.product(dimensions[first], dimensions[second])
    ]
    covered = {pair for choice in given for pair in pairs_of(choice)}
    chosen = []
    for choice in starts:
        if pairs_of(choice) <= covered or not is_possible(choice):
            continue
        # Ties fall at random, so that the combinations differ in more than their pairs demand.
        chance = random.Random(repr(choice))
        for name in names:
            if name not in choice:
                options = [{**choice, name: value} for value in dimensions[name]]
                choice = max(
                    filter(is_possible, options),
                    key=lambda option: (len(pairs_of(option) - covered), chance.random()),
                )
        covered |= pairs_of(choice)
        chosen.append({name: choice[name] for name in dimensions})
    return chosen
