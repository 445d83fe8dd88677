"""Which candidates should get a sensor or an actuator, and what is each worth?"""

from msgspec.structs import replace

from structctl_schema.analyses.answer import Answer
from structctl_schema.analyses.criteria import pose
from structctl_schema.questions.options import DedicatedOptions
from structctl_worker.analyses.errors import with_errors
from structctl_worker.analyses.worth import explained_placement, placed_in
from structctl_worker.placement.criteria import PLACERS
from structctl_worker.structural.network import Network


def dedicated(network: Network, options: DedicatedOptions) -> Answer:
    question = pose(network.structure, options)
    answer = explained_placement(PLACERS[question.criterion.name], question, network)
    if question.is_noisy:
        answer = with_errors(answer, question)
    return answer._replace(verdict=replace(answer.verdict, **question.device_fields(placed_in(answer.verdict))))
