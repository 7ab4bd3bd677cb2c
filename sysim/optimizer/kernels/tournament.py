"""A priority queue whose keys can rise and fall, as a knockout tree. Ties go to the lower index.

Keys are never negative. Such doubles sort as their bit patterns do, so the tree holds those, as integers.
"""

from typing import NamedTuple

import numpy as np

from sysim.common.arrays import IntArray
from sysim.common.compiled import allocating, inlined, kernel
from sysim.optimizer.kernels.allocation import integers
from sysim.optimizer.kernels.simd import entry_at

_FINAL = 1
_SIGN_BIT = 63


class Tournament(NamedTuple):
    """The tree. Node 1 is the final, node i is played by nodes 2i and 2i + 1, and the second half has the players."""

    keys: IntArray  # (nodes,): the bit pattern of the winner's key
    winners: IntArray  # (nodes,)


@allocating
def new_tournament(players: int) -> Tournament:
    """A tournament in which every key is zero."""
    leaves = 1
    while leaves < players:
        leaves *= 2
    tree = Tournament(keys=integers(2 * leaves, 0), winners=integers(2 * leaves, 0))
    for player in range(leaves):
        tree.winners[leaves + player] = player
    return tree


@inlined
def winner(tree: Tournament) -> int:
    """The player with the highest key."""
    return tree.winners[_FINAL]


@inlined
def winning_key(tree: Tournament) -> float:
    """The highest key."""
    return np.int64(tree.keys[_FINAL]).view(np.float64)


@inlined
def enter(tree: Tournament, player: int, key: float) -> int:
    """Set a player's key without playing, and return its node. `play_all` must follow."""
    node = (len(tree.keys) >> 1) + player
    tree.keys[np.uint64(node)] = np.float64(key).view(np.int64)
    return node


@kernel
def play_all(tree: Tournament) -> None:
    """Play every match."""
    for node in range((len(tree.keys) >> 1) - 1, 0, -1):
        left = 2 * node
        best = left + (entry_at(tree.keys, left + 1) > entry_at(tree.keys, left))
        tree.keys[node] = entry_at(tree.keys, best)
        tree.winners[node] = entry_at(tree.winners, best)


@inlined
def replay(tree: Tournament, player: int, key: float) -> None:
    """Set a player's key, and play the matches on its way to the final."""
    node = enter(tree, player, key)
    best = entry_at(tree.keys, node)
    while node > _FINAL:
        rival_node = node ^ 1
        rival = entry_at(tree.keys, rival_node)
        # All ones if the rival wins. A mask picks the winner with no branch to mispredict.
        loses = (best - (node & 1) - rival) >> _SIGN_BIT
        best ^= (best ^ rival) & loses
        player ^= (player ^ entry_at(tree.winners, rival_node)) & loses
        node >>= 1
        tree.keys[np.uint64(node)] = best
        tree.winners[np.uint64(node)] = player
