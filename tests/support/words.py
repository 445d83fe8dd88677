"""Reading an answer's words."""

import re
from itertools import takewhile


def rows_of(result, title):
    """Return the cells of the table whose title starts so, as ``explain`` prints them, without its headings."""
    lines = result.explain().splitlines()
    [at] = [at for at, line in enumerate(lines) if line.startswith(f"  {title}") and line.endswith(":")]
    rows = takewhile(lambda line: line.startswith("    "), lines[at + 3 :])
    return [re.split(" {2,}", row.strip()) for row in rows]
