"""The order of the passes over tables and loops."""

from bayes_eou.engine.symbols import Scope, Symbol

# Each has a value within a loop as its first argument, and the loop's index as its second.
_REDUCTIONS = {"total", "log_total", "last", "stored", "scattered", "output"}


def schedule(needed: list[Symbol], scope: Scope) -> list[list[Symbol]]:
    """The scope's reductions in groups, each of which takes one pass over one loop.

    Every pass works out its rows afresh, so whatever can wait is left to a loop's last one.
    """
    left = [node for node in needed if node.scope is scope and node.operation in _REDUCTIONS]
    bits = {node: 1 << i for i, node in enumerate(left)}
    # By node, a bit for each reduction that it is or that it waits for. States make cycles.
    waits, changed = dict.fromkeys(needed, 0) | bits, bool(left)
    cyclic = any(node.operation == "state" for node in needed)
    while changed:
        changed = False
        for node in needed:
            mask = waits[node]
            for argument in node.arguments:
                mask |= waits.get(argument, 0)
            changed, waits[node] = changed or (cyclic and mask != waits[node]), mask
    found = []
    while left:
        undone, awaited = sum(bits[node] for node in left), 0
        for node in left:
            awaited |= waits[node] & ~bits[node]
        ready = [node for node in left if waits[node] & undone == bits[node]]
        busy = {node.arguments[1] for node in left if waits[node] & undone != bits[node]}
        ready = [node for node in ready if awaited & bits[node] or node.arguments[1] not in busy]
        loop = min((node.arguments[1] for node in ready), key=lambda index: index in busy)
        found.append([node for node in ready if node.arguments[1] is loop])
        done = set(found[-1])
        left = [node for node in left if node not in done]
    return found
