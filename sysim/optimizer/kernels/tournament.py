"""A priority queue whose keys can rise and fall, as a knockout tree. Ties go to the lower index."""

from typing import NamedTuple

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import allocating, inlined, kernel, variable
from sysim.optimizer.kernels.cell import integers, vector


class Tournament(NamedTuple):
    """Node 1 is the final, node i is played by nodes 2i and 2i + 1, and the second half holds the players."""

    keys: FloatArray
    winners: IntArray


@allocating
def new_tournament(players: int) -> Tournament:
    leaves = 1
    while leaves < players:
        leaves *= 2
    tree = Tournament(vector(2 * leaves), integers(2 * leaves, variable(0)))
    for player in range(leaves):
        tree.winners[leaves + player] = player
    return tree


@inlined
def enter(tree: Tournament, player: int, key: float) -> None:
    """Set a key without playing: `play_all` must follow."""
    tree.keys[np.uint64((len(tree.keys) >> 1) + player)] = key


@kernel
def play_all(tree: Tournament) -> None:
    for node in range((len(tree.keys) >> 1) - 1, 0, -1):
        left = np.uint64(2 * node)
        best = left + np.uint64(tree.keys[left + np.uint64(1)] > tree.keys[left])
        tree.keys[node], tree.winners[node] = tree.keys[best], tree.winners[best]


@inlined
def replay(tree: Tournament, player: int, key: float) -> None:
    """Set a key, which is never negative."""
    one, node = np.uint64(1), np.uint64((len(tree.keys) >> 1) + player)
    tree.keys[node] = key
    # Such doubles sort as their bit patterns do, and a mask picks the winner with no branch to mispredict.
    patterns = tree.keys.view(np.int64)
    best = patterns[node]
    while node > one:
        rival = patterns[node ^ one]
        loses = (best - np.int64(node & one) - rival) >> 63
        best, player = best ^ ((best ^ rival) & loses), player ^ ((player ^ tree.winners[node ^ one]) & loses)
        node >>= one
        patterns[node], tree.winners[node] = best, player
