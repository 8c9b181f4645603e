"""The estimator's named numbers and packed lines: python benchmarks/code_counts.py [checkout]"""

import ast
import sys
from pathlib import Path

# The estimator is all of `deconv` and `variance` but what reads, simulates, plans and prints.
OTHER_WORK = {"command", "data", "files", "models", "output", "simulation"}
OTHER_FILES = {"groups.py", "plan.py", "study.py", "loess.py", "refinement.py"}


def estimator_files(root):
    folders = [path for path in (root / "deconv").iterdir() if path.name not in OTHER_WORK]
    paths = [path for folder in (*folders, root / "variance") for path in folder.glob("*.py")]
    return sorted(path for path in paths if path.name not in OTHER_FILES)


def named_numbers(tree):
    """The capitalised names at the top of a module whose values hold a number."""
    for statement in tree.body:
        if not isinstance(statement, ast.Assign):
            continue
        literals = [n.value for n in ast.walk(statement.value) if isinstance(n, ast.Constant)]
        if any(isinstance(literal, int | float) for literal in literals):
            names = [n.id for n in ast.walk(statement.targets[0]) if isinstance(n, ast.Name)]
            yield from filter(str.isupper, names)


def packed_lines(tree):
    """The assignments of the form ``a, b = x, y``."""
    return [
        node
        for node in ast.walk(tree)
        if isinstance(node, ast.Assign)
        and isinstance(node.targets[0], ast.Tuple)
        and isinstance(node.value, ast.Tuple)
    ]


if __name__ == "__main__":
    root = Path(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parent.parent)
    texts = [path.read_text(encoding="utf-8") for path in estimator_files(root)]
    trees = [ast.parse(text) for text in texts]
    lines = sum(text.count("\n") for text in texts)
    numbers = sum(len(list(named_numbers(tree))) for tree in trees)
    packed = sum(len(packed_lines(tree)) for tree in trees)
    print(f"{lines} lines, {numbers} named numbers, {1000 * packed / lines:.1f} packed per 1,000")
