"""Online k-means on the unit interval: a map without neighbours."""

import numpy as np

from somsweep_kernels.model import Model, Output, Words
from somsweep_kernels.params import Integer, Params, Real, parameter
from somsweep_kernels.questions import Value
from somsweep_kernels.runs import Outputs, Pausing, one_by_one, stretches
from somsweep_kernels.streams import numpy_generator


class KMeansParams(Params):
    units: Integer = parameter(4, "How many centres there are.", ge=1, le=1000)
    learning_rate: Real = parameter(0.02, "How far the winner moves.", gt=0, le=1)
    steps: Integer = parameter(10_000, "The run's length.", ge=1, le=10**9)


def run(params: KMeansParams, stream: Words) -> Pausing[Outputs]:
    """Train the centres on uniform inputs, and return their mean squared error."""
    random = numpy_generator(stream).random
    centres = np.sort(random(params.units))
    for part in stretches(range(params.steps), cost=1000):
        for x in random(len(part)):
            winner = abs(centres - x).argmin()
            centres[winner] += params.learning_rate * (x - centres[winner])
        yield  # The worker may now turn to another sweep.

    # Each centre serves the inputs up to halfway to the next, and the outer ones up to the ends.
    reaches = np.r_[centres[0], np.repeat(np.diff(centres) / 2, 2), 1 - centres[-1]]
    return {"distortion": sum(reaches * reaches * reaches) / 3}


MODEL = Model(
    name="kmeans",
    version=1,
    description="Online k-means on the unit interval.",
    params=KMeansParams,
    outputs=(Output("distortion", "number", "The mean squared distance to the nearest centre."),),
    simulate=one_by_one(run),
    theory=lambda params: {"distortion": 1 / (12 * params.units**2)},
    questions=(Value("distortion", "squared distance to the nearest centre"),),
)
