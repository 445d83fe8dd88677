"""SBML Level 3 with the package Qualitative Models 1.0: each input of a transition drives each of its outputs."""

import re
from collections.abc import Iterator

from structctl.readers.draft import Draft
from structctl.readers.graphs.xml_tree import Element
from structctl.readers.opening.source import Source
from structctl_schema.errors import InputError


def sbml_drafts(source: Source, root: Element) -> Iterator[Draft]:
    draft, species = Draft(source), list(root.find("qualitativespecies"))
    if not species:
        cause = (
            "this is SBML with reactions and no qualitative species, which is not read: save its Jacobian as a matrix "
            "(libRoadRunner and COPASI compute it), or convert a CellDesigner map to SBML-qual with CaSQ"
        )
        raise InputError(cause, line=root.line)
    numbered = all(re.fullmatch(r"(?i)(s|sa|csa|species|n|node)?_?\d+", one.needed("id")) for one in species)
    for one in species:
        draft.declare(one.needed("id"), one.attributes.get("name") if numbered else None, one.line)
    for transition in root.find("transition"):
        inputs = [(one.needed("qualitativespecies"), one.line) for one in transition.find("input")]
        inputs += [(name.text.strip(), name.line) for name in transition.find("ci") if name.text.strip() in draft.nodes]
        for output in transition.find("output"):
            for tail, line in dict(inputs).items():
                draft.connect(tail, output.needed("qualitativespecies"), line)
    if reactions := list(root.find("reaction")):
        source.left_out(
            f"only the qualitative model is read, and not its {len(reactions):,} reactions", reactions[0].line
        )
    yield draft
