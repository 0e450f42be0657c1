"""Searching a graph, such as that of the epochs."""

from collections.abc import Callable, Iterable


def reachable(
    starts: Iterable[str], onward: Callable[[str], Iterable[str]]
) -> dict[str, str | None]:
    """The starts and all that they lead to, nearest first, each with the one that led to it."""
    came_from: dict[str, str | None] = dict.fromkeys(starts)
    for here in (order := list(came_from)):
        for following in onward(here):
            if following not in came_from:
                came_from[following] = here
                order.append(following)
    return came_from


def path_to(last: str, came_from: dict[str, str | None]) -> list[str]:
    """From a start, by what `reachable` found."""
    path = [last]
    while (earlier := came_from.get(path[-1])) is not None:
        path.append(earlier)
    return path[::-1]
