"""Which kind of XML a file is."""

from collections.abc import Iterator

from structctl.readers.graphs.gexf import gexf_drafts
from structctl.readers.graphs.graphml import graphml_drafts
from structctl.readers.graphs.sbml import sbml_drafts
from structctl.readers.graphs.xgmml import xgmml_drafts
from structctl.readers.graphs.xml_tree import parse
from structctl.readers.opening.source import Source
from structctl_schema.errors import InputError
from structctl_schema.system.system import System

_BY_ROOT = {
    "graphml": ("graphml", graphml_drafts),
    "gexf": ("gexf", gexf_drafts),
    "graph": ("xgmml", xgmml_drafts),
    "sbml": ("sbml", sbml_drafts),
}
_REFUSED = {
    "pathway": (
        "a KGML or GPML pathway, which is not read: open it in Cytoscape with the app KEGGscape or "
        "WikiPathways, and export GraphML"
    ),
    "rdf": "RDF, such as BioPAX, which is not read: convert it to SIF with Paxtools",
}


def read_xml(source: Source) -> Iterator[System]:
    root = parse(source.text())
    if root.tag not in _BY_ROOT:
        cause = _REFUSED.get(root.tag, f"XML with the root <{root.tag}>, and not GraphML, GEXF, XGMML or SBML-qual")
        raise InputError(f"this is {cause}", line=root.line)
    source.record.format, reader = _BY_ROOT[root.tag]
    drafts = list(reader(source, root))
    if not drafts:
        raise InputError(f"<{root.tag}> is not GraphML or GEXF with a <graph>", line=root.line)
    for count, draft in enumerate(drafts, 1):
        yield draft.system(f"{source.stem}:{count}" if len(drafts) > 1 else None)
