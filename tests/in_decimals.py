"""The models in decimal arithmetic of many digits, written from their pages in the manual.

Each function takes the random numbers of one of our runs, and so must follow that run.
"""

from decimal import Context, Decimal, localcontext
from itertools import product

import numpy as np

from somsweep_kernels.models.som.training.setup import set_up
from somsweep_kernels.models.sphere.patch import Patch, draw
from somsweep_kernels.models.tonotopic.training import Ear
from somsweep_kernels.streams import numpy_generator

decimals = np.vectorize(lambda number: Decimal(float(number)), otypes=[object])


def with_digits(digits, function, *arguments):
    with localcontext(Context(prec=digits)):
        return function(*arguments)


def result_of(generator):
    try:
        while True:
            next(generator)
    except StopIteration as stop:
        return stop.value


def normalised(vectors):
    return vectors / np.sqrt((vectors * vectors).sum(axis=-1, keepdims=True))


def chain_pulls(params):
    """Return the neighborhood as [winner, unit]."""
    offsets = decimals(np.arange(params.units) - np.arange(params.units)[:, None])
    asymmetry = Decimal(getattr(params, "asymmetry", 1))
    distances = np.where(offsets > 0, offsets / asymmetry, -offsets * asymmetry)
    if params.neighborhood == "bubble":
        return decimals(distances <= params.radius)
    widths = distances / Decimal(params.sigma)
    if params.neighborhood == "triangular":
        return np.maximum(1 - widths, 0)
    return np.exp(-widths * widths / 2)


def chain(params, weights, random):
    """Yield the weights after 1, 2, ... steps at a constant rate."""
    pulls = chain_pulls(params)
    weights = decimals(weights)
    rule = getattr(params, "rule", "kohonen")
    density = getattr(params, "density", "uniform")
    power = params.density_power if density == "power" else {"uniform": 0, "linear": 1}[density]
    while True:
        differences = Decimal(random() ** (1 / (power + 1))) - weights
        errors = differences * differences
        if rule == "heskes":
            errors = pulls @ errors / pulls.sum(axis=1)
        winner = errors.argmin()
        rate = params.learning_rate
        if rule == "local_rate":
            input_density = (power + 1) * float(weights[winner]) ** power
            rate = min(rate * input_density**params.rate_power, 0.5)
        moves = Decimal(rate) * pulls[winner] * differences
        if rule == "winner_relaxing":
            moves[winner] -= Decimal(params.relaxation) * (moves.sum() - moves[winner])
        weights = weights + moves
        yield weights


def chain_after(params, start, stream):
    states = chain(params, start, numpy_generator(stream).random)
    for _ in range(params.steps):
        weights = next(states)
    return weights


def ordering_time(params, stream):
    random = numpy_generator(stream).random
    states = chain(params, random(params.units), random)
    for step in range(1, params.max_steps + 1):
        differences = np.diff(next(states))
        if (differences > 0).all() or (differences < 0).all():
            return step
    return None


def som_weights(params, stream):
    """Return the first and last weights, and the rows, of online training without a decay."""
    setup = result_of(set_up(params, stream))
    inputs = setup.inputs
    rows = decimals((inputs.values[inputs.training] - inputs.centre) / inputs.scale)
    first = decimals(setup.first_weights)
    places = np.indices((params.rows, params.cols)).reshape(2, -1).T
    squares = decimals(((places[:, None] - places) ** 2).sum(axis=2))
    if params.neighborhood == "bubble":
        pulls = decimals(squares <= params.radius**2)
    else:
        pulls = np.exp(-squares / Decimal(2 * params.sigma**2))
    gains = Decimal(params.learning_rate) * pulls[:, :, None]
    random = numpy_generator(setup.stream).random
    weights = first
    for _ in range(params.steps):
        differences = rows[int(random() * len(rows))] - weights
        winner = (differences * differences).sum(axis=1).argmin()
        weights = weights + gains[winner] * differences
    return first, weights, rows


def som_dead_units(params, stream):
    _, weights, rows = som_weights(params, stream)
    winners = ((rows[:, None] - weights) ** 2).sum(axis=2).argmin(axis=1)
    return len(weights) - len(set(winners))


def som_movement(params, stream):
    first, weights, rows = som_weights(params, stream)
    spread = rows.astype(float).var(axis=0).sum()
    return (float(((weights - first) ** 2).sum()) / len(weights) / spread) ** 0.5


def sphere_is_ordered(params, stream):
    """Tell whether a map ends ordered, under a constant gain."""
    random = numpy_generator(stream).random
    first = 2 * random((3, params.rows, params.cols)) - 1
    weights = normalised(decimals(first.transpose(1, 2, 0)))
    patch = Patch(params.extent, params.right_share, params.edge_share)
    for _ in range(params.steps):
        x = decimals(draw(patch, random(), random(), random()))
        winner = divmod((weights @ x).argmax(), params.cols)
        near = tuple(slice(max(0, at - params.radius), at + params.radius + 1) for at in winner)
        weights[near] = normalised(weights[near] + Decimal(params.learning_rate) * x)
    rising = weights[1:, 1:] - weights[:-1, :-1]
    falling = weights[1:, :-1] - weights[:-1, 1:]
    areas = (np.cross(rising, falling) * weights[1:, 1:]).sum(axis=2)
    return bool((areas > 0).all() or (areas < 0).all())


def best_frequencies(params, stream):
    """Return each unit's best tone after training with a constant gain."""
    ear = Ear.of(params, stream)
    resonances = decimals(ear.resonances)
    weights = decimals(ear.weights)
    random = numpy_generator(stream).random

    def hear(share):
        tone = Decimal(params.tone_low + (params.tone_high - params.tone_low) * share)
        detunings = Decimal(params.quality) * (tone / resonances - resonances / tone)
        heard = (1 / np.sqrt(1 + detunings * detunings))[ear.wiring]
        return normalised(heard) if params.normalise_inputs else heard

    for _ in range(params.steps):
        heard = hear(random())
        winner = (weights * heard).sum(axis=1).argmax()
        near = slice(max(0, winner - params.radius), winner + params.radius + 1)
        weights[near] = normalised(weights[near] + Decimal(params.learning_rate) * heard[near])
    shares = np.linspace(0, 1, params.test_tones)
    best = np.array([(weights * hear(share)).sum(axis=1) for share in shares]).argmax(axis=0)
    return params.tone_low + (params.tone_high - params.tone_low) * shares[best]


def box_hard_power(params, stream):
    """Return the power along a ring with nearest neighbours, after its last step."""
    random = numpy_generator(stream).random
    units = params.units
    home = decimals(np.arange(units))
    weights = np.stack([home, 0 * home], axis=1)
    for _ in range(params.steps):
        x = decimals([units * random(), params.half_height * (2 * random() - 1)])
        differences = x - weights
        differences[:, 0] -= [units * round(each / units) for each in differences[:, 0]]
        winner = (differences * differences).sum(axis=1).argmin()
        near = np.arange(winner - 1, winner + 2) % units
        weights[near] += Decimal(params.learning_rate) * differences[near]
    waves = np.fft.rfft((weights[:, 0] - home).astype(float), norm="ortho")
    return abs(waves[1:]) ** 2


def lateral_activity(params, inputs):
    """Return the activity. Sums over pairs of cells round alike on both sides of the middle."""
    cells = range(params.cells)
    reach = 3 * params.reach + 1
    inputs = decimals(inputs)
    activity = 0 * inputs
    for _ in range(params.steps):
        padded = np.pad(activity, reach, constant_values=Decimal(0))
        totals = inputs + Decimal(params.coupling) * activity
        for cell, distance in product(cells, range(1, reach + 1)):
            share = 1 if distance <= params.reach else -Decimal(params.inhibition)
            pair = padded[reach + cell - distance] + padded[reach + cell + distance]
            totals[cell] += Decimal(params.coupling) * share * pair
        activity = np.clip(totals, Decimal(0), Decimal(params.saturation))
    return activity.astype(float)
