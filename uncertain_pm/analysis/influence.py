"""A quick ranking of the parameters, for choosing which to solve for or to draw."""

import numpy as np

from uncertain_pm.arrays import slices
from uncertain_pm.models.model import Model


def by_influence(model: Model) -> list[str]:
    """The uncertain parameters, by how far λ moves as each alone runs through its range."""
    space, levels = model._space, np.array([0.01, 0.25, 0.5, 0.75, 0.99])
    names = model.uncertain
    swings = np.empty(len(names))
    for part in slices(len(names), 256):
        size = part.stop - part.start
        changes = {name: np.full((size, len(levels)), x) for name, x in space.nominal.items()}
        for k, name in enumerate(names[part]):
            line = space.lines(space.nominal, name)
            point = line.at(space.uncertain[name].quantile(levels))
            for moving in line.direction:
                changes[moving][k] = point[moving]
        rates = model._dynamics.growth_rate({name: x.ravel() for name, x in changes.items()})
        rates = rates.reshape(size, -1)
        swings[part] = np.nan_to_num(np.fmax.reduce(rates, axis=1) - np.fmin.reduce(rates, axis=1))
    for name in space.copula.names if len(space.copula.names) <= 100 else ():
        swings[names.index(name)] *= space.copula.conditional(name)[1]  # what the others leave open
    return [names[k] for k in np.argsort(-swings, kind="stable")]
