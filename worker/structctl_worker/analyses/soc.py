"""Can the inputs steer the outputs?"""

from structctl_schema.analyses.answer import Answer
from structctl_schema.questions.options import SteeringOptions
from structctl_worker.budget import Budget
from structctl_worker.structural.network import Network
from structctl_worker.structural.steering import steer


def soc(network: Network, options: SteeringOptions) -> Answer:
    verdict, method, witness = steer(network, options.posed(network.structure), Budget(options.budget))
    return Answer(verdict, method, witness)
