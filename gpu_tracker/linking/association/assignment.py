"""Which track takes which point, on a sparse cost matrix with costs for staying alone.

Both solvers take the matrix as CSR (`starts`, `columns`, `costs`), a `death` cost for each row and
a `birth` cost for each column, and give each row's column or -1. Ties go to the lower row and then
the lower column, whatever the order inside a row.
"""

import numpy as np

from ...compiled import inline, jit, jit_no_alloc


def greedy_assignment(
    starts: np.ndarray, columns: np.ndarray, costs: np.ndarray, death: np.ndarray, birth: np.ndarray
) -> np.ndarray:
    """Pairs that are each other's cheapest need no sorting, and most are."""
    matches, taken = np.full(len(death), -1, np.int32), np.zeros(len(birth), np.bool_)
    rows, others, extra = _mutual_first(starts, columns, costs, death, birth, matches, taken)
    if len(rows):
        order = np.lexsort((others, rows, extra))
        _first_come(rows[order], others[order], matches, taken)
    return matches


@jit
def _mutual_first(
    starts: np.ndarray,
    columns: np.ndarray,
    costs: np.ndarray,
    death: np.ndarray,
    birth: np.ndarray,
    matches: np.ndarray,
    taken: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Match such pairs for as long as that halves the rest, and give the rest."""
    rows, others = np.empty(len(costs), np.uint32), np.empty(len(costs), np.uint32)
    extra, count, before = np.empty(len(costs)), 0, 2 * len(costs)
    for row in range(len(death)):
        for edge in range(starts[row], starts[row + 1]):
            rows[count], others[count] = row, columns[edge]
            extra[count] = costs[edge] - death[row] - birth[columns[edge]]
            count += extra[count] < 0
    while 0 < 2 * count <= before:
        of_row, of_column = np.full(len(death), -1), np.full(len(birth), -1)
        for pair in range(count):
            row, column = rows[pair], others[pair]
            best = of_row[row]
            if best < 0 or _before(extra[pair], column, extra[best], others[best]):
                of_row[row] = pair
            if of_column[column] < 0 or extra[pair] < extra[of_column[column]]:
                of_column[column] = pair
        for pair in of_row:
            if pair >= 0 and of_column[others[pair]] == pair:
                matches[rows[pair]], taken[others[pair]] = others[pair], True
        before, count = count, 0
        for pair in range(before):
            rows[count], others[count], extra[count] = rows[pair], others[pair], extra[pair]
            count += matches[rows[pair]] < 0 and not taken[others[pair]]
    return rows[:count], others[:count], extra[:count]


@jit_no_alloc
def _first_come(
    rows: np.ndarray, columns: np.ndarray, matches: np.ndarray, taken: np.ndarray
) -> None:
    for pair in range(len(rows)):
        if matches[rows[pair]] < 0 and not taken[columns[pair]]:
            matches[rows[pair]], taken[columns[pair]] = columns[pair], True


@jit
def optimal_assignment(
    starts: np.ndarray, columns: np.ndarray, costs: np.ndarray, death: np.ndarray, birth: np.ndarray
) -> np.ndarray:
    """Shortest augmenting paths. A search ends at the first free column, so it stays local.

    Each row also has a private column, numbered back from the end, that stands for its death.
    """
    height, width = len(death), len(birth)
    nodes = width + height
    matches, paid = np.full(height, -1, np.int32), np.zeros(height)
    owner, price = np.full(nodes, -1, np.int32), np.zeros(nodes)
    distance, reached_by = np.empty(nodes), np.zeros(nodes, np.int32)
    via_row, via_cost = np.empty(nodes, np.int32), np.empty(nodes)
    settled = np.empty(nodes, np.int32)
    room = len(columns) + height
    heap_keys, heap_nodes = np.empty(room), np.empty(room, np.int64)
    # In a crowd, searches pass a row many times. The first lists its pairs that beat staying alone.
    spans, listed = np.zeros((height, 2), np.uint32), 0
    targets, extras = np.empty(room, np.uint32), np.empty(room)

    for start in range(height):
        # Most rows simply take their cheapest column, and need no search.
        end, least, cost = -1, 0.0, 0.0
        for edge in range(starts[start], starts[start + 1]):
            node = np.int64(columns[edge])
            extra = costs[edge] - birth[node] - death[start]
            if extra - price[node] < least or (extra - price[node] == least and node < end):
                end, least, cost = node, extra - price[node], extra
        if end < 0:
            continue
        if owner[end] < 0:
            matches[start], owner[end], paid[start] = end, start, cost
            continue

        stamp, row, base = start + 1, start, 0.0
        queued = visited = np.int64(0)
        end, nearest_end = -1, np.inf
        while True:
            if spans[row, 1] == 0:
                spans[row, 0] = listed
                for edge in range(starts[row], starts[row + 1]):
                    extra = costs[edge] - birth[columns[edge]] - death[row]
                    targets[listed], extras[listed] = columns[edge], extra
                    listed += extra < 0
                targets[listed], extras[listed] = nodes - 1 - row, 0.0
                spans[row, 1] = listed = listed + 1
            for entry in range(spans[row, 0], spans[row, 1]):
                node, cost = np.int64(targets[entry]), extras[entry]
                length = base + cost - price[node]
                if length > nearest_end or reached_by[node] == -stamp:
                    continue
                if reached_by[node] == stamp and length >= distance[node]:
                    continue
                reached_by[node], distance[node] = stamp, length
                via_row[node], via_cost[node] = row, cost
                if owner[node] >= 0:
                    queued = _push(heap_keys, heap_nodes, queued, length, node)
                elif length < nearest_end or node < end:
                    end, nearest_end = node, length
            while queued and reached_by[heap_nodes[0]] == -stamp:
                queued = _pop(heap_keys, heap_nodes, queued)
            if queued == 0 or heap_keys[0] >= nearest_end:
                break
            node = heap_nodes[0]
            reached_by[node], settled[visited] = -stamp, node
            visited += 1
            row = owner[node]
            base = distance[node] - (paid[row] - price[node])

        for index in range(visited):
            price[settled[index]] += distance[settled[index]] - nearest_end
        while end >= 0:
            row = via_row[end]
            owner[end], paid[row] = row, via_cost[end]
            matches[row], end = end, matches[row]

    for row in range(height):
        if matches[row] >= width:
            matches[row] = -1
    return matches


SOLVERS = {"optimal": optimal_assignment, "greedy": greedy_assignment}


@inline
def _before(key: float, node: int, other_key: float, other_node: int) -> bool:
    return key < other_key or (key == other_key and node < other_node)


@inline
def _push(keys: np.ndarray, nodes: np.ndarray, size: int, key: float, node: int) -> int:
    at = size
    while at > 0 and _before(key, node, keys[(at - 1) // 2], nodes[(at - 1) // 2]):
        keys[at], nodes[at] = keys[(at - 1) // 2], nodes[(at - 1) // 2]
        at = (at - 1) // 2
    keys[at], nodes[at] = key, node
    return size + 1


@inline
def _pop(keys: np.ndarray, nodes: np.ndarray, size: int) -> int:
    size -= 1
    key, node, at = keys[size], nodes[size], 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size:
            child += _before(keys[child + 1], nodes[child + 1], keys[child], nodes[child])
        if not _before(keys[child], nodes[child], key, node):
            break
        keys[at], nodes[at] = keys[child], nodes[child]
        at = child
    keys[at], nodes[at] = key, node
    return size
