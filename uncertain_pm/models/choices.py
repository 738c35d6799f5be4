"""Could a numerical choice, such as a mesh or a step, move an answer?"""

from functools import cached_property

import numpy as np

from uncertain_pm.arrays import Values, count_of, take
from uncertain_pm.errors import listed
from uncertain_pm.models.dynamics import Dynamics


class Choices:
    def __init__(self, dynamics: Dynamics, nominal: Values) -> None:
        self._dynamics, self._nominal = dynamics, nominal

    def __bool__(self) -> bool:
        """Whether the model has any."""
        return bool(self._alternatives)

    def doubts(self, target: float) -> list[str]:
        """Warnings at the nominal point."""
        return list(self._by_choice(target).values())

    def doubts_in_draws(self, draws: Values) -> list[str]:
        if not self:
            return []
        some = take(draws, slice(32))
        spread = np.std(np.log(self._dynamics.growth_rate(some).clip(1e-9)))
        return self.doubts_at(some, "In some draws", float(np.clip(spread / 10, 1e-4, 0.01)))

    @cached_property
    def _alternatives(self) -> dict[str, float]:
        found = self._dynamics.alternatives(self._nominal)
        return {choice: float(rates[0]) for choice, rates in found.items()}

    def _by_choice(self, target: float) -> dict[str, str]:
        """Warnings that a mesh, a domain or a step could decide the side of `target`."""
        doubts = {}
        for choice, other in self._alternatives.items():
            ours = float(self._dynamics.growth_rate(self._nominal)[0])
            change, gap = abs(other - ours), abs(ours - target)
            if change > 1e-9 * ours and (change > gap / 2 or change > 0.01 * ours):
                flips = (other > target) != (ours > target)
                effect = "the verdict changes" if flips else "that could change the verdict"
                doubts[choice] = (
                    f"λ is {ours:.5f}, but {other:.5f} with {choice}: {effect}. {_remedy(choice)}."
                )
        return doubts

    def doubts_at(self, values: Values, where: str, most: float = 1e-3) -> list[str]:
        """The same away from the nominal point, where λ moves by more than `most`, relatively."""
        if not self._alternatives or not count_of(values):
            return []
        ours, doubts = self._dynamics.growth_rate(values), []
        for choice, others in self._dynamics.alternatives(values).items():
            changes = np.nan_to_num(np.abs(others - ours) / np.maximum(ours, 0.1))
            if changes.max() > most and choice not in self._by_choice(0.0):
                k = int(np.argmax(changes))
                moved = {n: x for n, x in take(values, k).items() if x != self._nominal[n]}
                doubts.append(
                    f"{where}, as at {listed(f'{n} = {x:.4g}' for n, x in moved.items())}, λ is "
                    f"{ours[k]:.5f}, but {others[k]:.5f} with {choice}. That could change the "
                    f"answer. {_remedy(choice)}."
                )
        return doubts


def _remedy(choice: str) -> str:
    return "Widen it, or set eviction on the transitions" if "domain" in choice else "Refine it"
