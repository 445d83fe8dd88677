"""Do the outputs determine the targets?"""

from structctl_schema.analyses.answer import Answer
from structctl_schema.questions.options import Options
from structctl_worker.structural.network import Network
from structctl_worker.structural.observation import observe


def sfo(network: Network, _options: Options) -> Answer:
    structure = network.structure
    return Answer(*observe(network, structure.given_outputs(), structure.functional_states()))
