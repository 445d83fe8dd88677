"""Which reader takes an input: by its content where that is unmistakable, else by its ending."""

import re
from collections.abc import Callable, Iterator

from structctl.readers.graphs import bnet, dot, epanet, gml, json_forms, matpower, neighbor_lists, pajek, xml_forms
from structctl.readers.matrices import arrays, matlab, matrix_market
from structctl.readers.opening.source import Source
from structctl.readers.tables import table, workbook
from structctl_schema.errors import InputError
from structctl_schema.system.system import System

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
    "bnet": bnet.read_bnet,
    "dot": dot.read_dot,
    "matpower": matpower.read_matpower,
    "epanet": epanet.read_epanet,
    **dict.fromkeys(("sbml", "xgmml"), xml_forms.read_xml),
    **dict.fromkeys(("cyjs", "cx", "cx2"), json_forms.read_json),
}
_ENDINGS = {
    ".ndjson": "jsonl",
    ".paj": "pajek",
    ".xml": "graphml",
    ".mm": "mtx",
    ".gv": "dot",
    ".m": "matpower",
    ".inp": "epanet",
}
_ENDINGS |= {f".{name}": name for name in READERS if name not in ("edges", "matrix")}
_SIGNS = {
    "mtx": r"(?im)^\s*%+\s*matrixmarket",
    "graphml": r"(?i)\A\s*<(\?xml|!|(\w+:)?(graphml|gexf|sbml|pathway|graph|RDF)[\s>])",
    "pajek": r"(?im)^[ \t]*\*(vertices|network|arcs|edges)\b",
    "jsonl": r'\A\s*\{[ \t]*".*\}[ \t\r]*\n\s*\{',
    "json": r'\A\s*(\{\s*["}]|\[\s*[\[{\]])',
    "dot": (
        r'(?i)\A(?:\s|//[^\n]*|#[^\n]*|/\*(?s:.*?)\*/)*+(strict\s+)?(di)?graph\b\s*("[^"]*"|'
        r"[^\s\[{]+)?\s*(//.*\s*)*\{"
    ),
    "gml": r"(?im)^[ \t]*graph\s*\[",
    "matpower": r"(?m)^[ \t]*(\w+\.bus|bus)\s*=\s*\[",
    "epanet": r"(?im)^[ \t]*\[(junctions|pipes|reservoirs)\]",
}
_MAT_4 = rb"(?s)[\0-\x35]\0\0\0.{8}[\0\1]\0\0\0[\2-\x40]\0\0\0\w+\0"
"""It has no signature, but starts with a type, two sizes, a flag and a name. Modelica's tools write it."""
_FOREIGN = {
    rb"\xd0\xcf\x11\xe0": "an old Excel file: save it as .xlsx or CSV",
    rb"%PDF|\x89PNG|\xff\xd8\xff|SQLite format|\x89HDF|BZh\d1AY|\xfd7zXZ": "not a format that structctl reads",
    rb"RD[XA][23]\n|[XA]\n\0\0\0[\2\3]": "R's own format, which is not read: save the table with write.csv",
}
_SAVE_IT = "which is not read, as its numbers may be rounded, scaled or cut short: save the matrix with"
_NAMED = r"(?:(?:>+ .*\n\s*)?(?:[\w.]+[ \t]*[=:]\s*)?)"
"""What may stand before a printed matrix: the command, and a name as in ``A =``."""
_REFUSED = {
    r"\A\s*(>>.*\s+)?[\w.]+ =[ \t\r]*\n\s*(Columns? \d|[-\d(])": (
        f"a matrix as MATLAB prints it, {_SAVE_IT} save or writematrix"
    ),
    rf"\A\s*{_NAMED}((\w+\.)?(array|[Mm]atrix|tensor)\(\s*\[\s*\[|\[\[[-+.\deE\s]+\]\s*\n\s*\[)": (
        f"a matrix as NumPy prints it, {_SAVE_IT} numpy.save or numpy.savetxt"
    ),
    r"\A\s*[\w.]+[ \t]*[=:]\s*\[\s*\[\s*[-+.\d]": f"a matrix as Python prints it, {_SAVE_IT} numpy.savetxt",
    r"\A\s*(julia>.*\s+)?\d+×\d+ \w*(Matrix|Array)": f"a matrix as Julia prints it, {_SAVE_IT} writedlm",
    rf"\A\s*{_NAMED}\[,1\]\s": f"a matrix as R prints it, {_SAVE_IT} write.csv",
    r"(?sm)\A(?!.*\bbus\b).*?^[ \t]*[Aa]\w{0,3}[ \t]*=[ \t]*\[[-+.\d\s]": (
        "a script, which is never run: run it in MATLAB or Octave, and save the matrices with save -v7"
    ),
    r"\A.*\n[ \d\r]+\n(?i:[RCPI][SUHZR][AE])\s+\d+\s+\d+\s+\d+": (
        "a Harwell-Boeing file, which is not read: save it as Matrix Market, with SciPy's hb_read and mmwrite"
    ),
    r"(?im)\A# Created by Octave|^# name: \w+\s+# type: ": (
        "Octave's text format, which is not read: use save -v7 in Octave"
    ),
    r"(?i)\A\s*dl\b[\s,]*(n[rcm]?\s*[=\s]\s*\d|format\b)": (
        "UCINET DL, which is not read: export it from UCINET as Pajek, or from Gephi as GraphML"
    ),
    r"(?i)\A\s*(nodedef>|\*node (data|properties)|\(tlp\s|LEDA\.GRAPH)": (
        "GDF, VNA, Tulip or LEDA, which is not read: export GraphML from Gephi"
    ),
    r"(?im)\A@!IC\b|^\s*0\s*/\s*END OF BUS DATA|"
    r"\A\s*[01]\s*,.*\n.*\n.*\n\s*\d+\s*,\s*'[^'\n]*'\s*,(\s*[-\d.]+\s*,){6}": (
        "a PSS/E case, which is not read: convert it with MATPOWER's psse2mpc and savecase"
    ),
    r"(?m)^BUS DATA FOLLOWS": "an IEEE CDF case, which is not read: convert it with MATPOWER's cdf2mpc and savecase",
    r"(?s)<(\w+:)?RDF\s[^>]*iec\.ch/(TC57|CIM)": (
        "a CIM or CGMES grid model, which is not read: import it with pandapower or PowSyBl, and export a MATPOWER case"
    ),
    r"(?m)^p (edge|sp|max|min|col) \d+ \d+\s*$": (
        "DIMACS, which is not read: keep only its lines of edges, without their first letter"
    ),
}


def detect(source: Source) -> str:
    if source.options.input_format:
        return source.options.input_format
    head = source.head()
    if head.startswith(b"PK\3\4"):
        return "npz" if re.match(rb"(?s).{30}[^\0]{1,200}?\.npy", head) else "xlsx"
    if head.startswith((b"MATLAB ", b"\x93NUMPY")):
        return "mat" if head[0] == ord("M") else "npy"
    if re.match(_MAT_4, head):
        return "mat"
    for sign, cause in _FOREIGN.items():
        if re.match(sign, head):
            raise InputError(f"this is {cause}")
    try:
        text = head.decode(source.encoding() or "utf-8", "ignore").removeprefix("\ufeff")
    except LookupError:
        text = head.decode("latin-1")
    for refused, cause in _REFUSED.items():
        if re.search(refused, text):
            raise InputError(f"this is {cause}", line=1)
    named = _ENDINGS.get(source.ending)
    if named == "jsonl" and not re.match(r"\s*[\[{]\s*\n", text):
        return named
    found = next((name for name, sign in _SIGNS.items() if re.search(sign, text)), None)
    if found == "json" and named is None and "\n" not in text.strip():
        return "jsonl"  # one long line, perhaps of several
    if not found and not source.options.columns and bnet.looks_like_rules(text):
        return "bnet"
    relation = source.ending not in (".csv", ".tsv") and re.match(r"\s*([^\t\n]+\tp[pd]\t|\S+ p[pd] )", text)
    return found or named or ("sif" if relation else "table")
