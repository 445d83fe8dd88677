"""Which reader takes an input: by its content where that is unmistakable, else by its ending."""

import re
from collections.abc import Callable, Iterator

from structctl.readers import (
    arrays,
    gml,
    json_forms,
    matlab,
    matrix_market,
    neighbor_lists,
    pajek,
    table,
    workbook,
    xml_forms,
)
from structctl.readers.source import Source
from structctl_schema.errors import InputError
from structctl_schema.system import System

READERS: dict[str, Callable[[Source], Iterator[System | InputError]]] = {
    "json": json_forms.read_json,
    "jsonl": json_forms.read_jsonl,
    "table": table.read_table,
    "edges": table.read_table,
    "matrix": table.read_table,
    "sif": neighbor_lists.read_sif,
    "adjlist": neighbor_lists.read_adjacency_list,
    "pajek": pajek.read_pajek,
    "graphml": xml_forms.read_xml,
    "gexf": xml_forms.read_xml,
    "gml": gml.read_gml,
    "mtx": matrix_market.read_matrix_market,
    "mat": matlab.read_mat,
    "npy": arrays.read_npy,
    "npz": arrays.read_npz,
    "xlsx": workbook.read_workbook,
}
_ENDINGS = {".ndjson": "jsonl", ".paj": "pajek", ".xml": "graphml", ".mm": "mtx"} | {
    f".{name}": name for name in READERS
}
_SIGNS = {
    "mtx": r"(?im)^\s*%+\s*matrixmarket",
    "graphml": r"(?i)\A\s*<(\?xml|!|(\w+:)?(graphml|gexf))",
    "pajek": r"(?im)^[ \t]*\*(vertices|network|arcs|edges)\b",
    "jsonl": r'\A\s*\{[ \t]*".*\}[ \t\r]*\n\s*\{',
    "json": r'\A\s*(\{\s*["}]|\[\s*[\[{\]])',
    "gml": r"(?im)^[ \t]*graph\s*\[",
}
_FOREIGN = {
    rb"\xd0\xcf\x11\xe0": "an old Excel file: save it as .xlsx or CSV",
    rb"%PDF|\x89PNG|\xff\xd8\xff|SQLite format|\x89HDF|BZh\d1AY|\xfd7zXZ": "not a format that structctl reads",
    rb"(?i)\s*(strict\s+)?(di)?graph\b[^\n\[]*\{": "Graphviz DOT, which is not read: convert it to GML with gv2gml",
}


def detect(source: Source) -> str:
    if source.options.input_format:
        return source.options.input_format
    head = source.head()
    if head.startswith(b"PK\3\4"):
        return "npz" if re.match(rb"(?s).{30}[^\0]{1,200}?\.npy", head) else "xlsx"
    if head.startswith((b"MATLAB ", b"\x93NUMPY")):
        return "mat" if head[0] == ord("M") else "npy"
    for sign, cause in _FOREIGN.items():
        if re.match(sign, head):
            raise InputError(f"this is {cause}")
    try:
        text = head.decode(source.encoding() or "utf-8", "ignore").removeprefix("\ufeff")
    except LookupError:
        text = head.decode("latin-1")
    named = _ENDINGS.get(source.ending)
    if named == "jsonl" and not re.match(r"\s*[\[{]\s*\n", text):
        return named
    found = next((name for name, sign in _SIGNS.items() if re.search(sign, text)), None)
    if found == "json" and named is None and "\n" not in text.strip():
        return "jsonl"  # one long line, perhaps of several
    relation = source.ending not in (".csv", ".tsv") and re.match(r"\s*([^\t\n]+\tp[pd]\t|\S+ p[pd] )", text)
    return found or named or ("sif" if relation else "table")
