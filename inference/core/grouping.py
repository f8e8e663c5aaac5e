"""A division of the units into groups."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from inference.core.arrays import Floats, Integers
from inference.core.results import Estimate, Group

_MOST_DENSE_GROUPS = 32


@dataclass(frozen=True)
class Grouping:
    """Each unit's group, as an index into `names`. No group is empty."""

    labels: Integers
    names: Sequence[str]

    @classmethod
    def single(cls, n_units: int) -> "Grouping":
        """All units together."""
        return cls(np.zeros(n_units, dtype=np.int64), ["all"])

    @classmethod
    def by_size(cls, labels: Integers) -> "Grouping":
        """Name groups 1..G by falling size, ties by first unit: by the partition, never by the estimates."""
        _, first, codes, sizes = np.unique(labels, return_index=True, return_inverse=True, return_counts=True)
        ranks = np.argsort(np.lexsort((first, -sizes)))
        return cls(ranks[codes], [str(rank + 1) for rank in range(len(sizes))])

    @property
    def n_groups(self) -> int:
        return len(self.names)

    @cached_property
    def sizes(self) -> Integers:
        return np.bincount(self.labels, minlength=self.n_groups)

    def sums(self, values: Floats) -> Floats:
        """Add up `values` of shape (N, ...) within groups, giving (G, ...)."""
        return np.asarray(self.membership @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])

    def means(self, values: Floats) -> Floats:
        """Average `values` of shape (N, ...) within groups, giving (G, ...)."""
        return self.sums(values) / self.sizes.reshape(-1, *[1] * (values.ndim - 1))

    def describe(self, units: Sequence[str], estimates: Sequence[Mapping[str, Estimate]]) -> list[Group]:
        """The groups as a result reports them."""
        members: list[list[str]] = [[] for _ in self.names]
        for unit, label in zip(units, self.labels.tolist(), strict=True):
            members[label].append(unit)
        return [
            Group(label=name, size=len(inside), units=inside, estimates=dict(terms))
            for name, inside, terms in zip(self.names, members, estimates, strict=True)
        ]

    @cached_property
    def membership(self) -> Floats | sparse.csr_array:
        """Shape (G, N): 1 where a unit is in a group."""
        if self.n_groups <= _MOST_DENSE_GROUPS:
            return np.eye(self.n_groups)[:, self.labels]
        n_units = len(self.labels)
        return sparse.csr_array((np.ones(n_units), (self.labels, np.arange(n_units))))
