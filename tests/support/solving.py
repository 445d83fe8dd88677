"""Every answer in the tests of the algorithms passes through here, and so through its checker."""

from structctl_schema.analyses.answer import check, decode_witness, encode_witness
from structctl_schema.analyses.registry import ANALYSES
from structctl_schema.system.system import structure_of
from structctl_worker.analyses import SOLVERS, Network


def solve(system, analysis, **options):
    structure, chosen = structure_of(system), ANALYSES[analysis].options(**options)
    answer = SOLVERS[analysis](Network(structure), chosen)
    check(structure, analysis, answer.verdict, decode_witness(encode_witness(answer.witness)), chosen)
    return answer


def placement_of(verdict):
    return getattr(verdict, "placement", None)
