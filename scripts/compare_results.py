"""Exit non-zero unless two results folders hold the same tables: compare_results.py A B."""

import sys
from pathlib import Path

from twosided.storage.artifacts import read


def tables(folder: Path) -> set[Path]:
    """Shards are left out: how trials are batched is not a result."""
    found = (path.relative_to(folder) for path in folder.rglob("*.parquet"))
    return {path for path in found if "shards" not in path.parts}


def main(first: Path, second: Path) -> None:
    ours, theirs = tables(first), tables(second)
    different = ours ^ theirs
    different |= {
        name for name in ours & theirs if not read(first / name).equals(read(second / name))
    }
    if different or not ours:
        sys.exit(
            f"error: these tables differ: {', '.join(sorted(map(str, different))) or 'none found'}"
        )
    print(f"All {len(ours)} tables are identical.")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
