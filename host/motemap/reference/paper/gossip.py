"""How doMLE's exchange of copies is cut into frames."""

PIECE_BYTES = 84
MOST_PIECES = 8  # each way in one iteration; a larger network exchanges a random part


def positions_per_piece(dims: int) -> int:
    """Piece p covers this many consecutive ids, from 1 + p times this many."""
    return PIECE_BYTES // (2 * dims)


def pieces_in_all(nodes: int, dims: int) -> int:
    return -(-nodes // positions_per_piece(dims))


def pieces_per_exchange(nodes: int, dims: int) -> int:
    return min(pieces_in_all(nodes, dims), MOST_PIECES)
