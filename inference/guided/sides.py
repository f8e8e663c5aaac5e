"""What a comparison's adjusted tests found."""

from inference.guided.comparisons import Comparison


def side_of(item: Comparison, name: str) -> int:
    """1 if the test finds for the rival, -1 if for the benchmark, and otherwise 0."""
    test = item.test_of(name)
    if test is None or test.estimate is None or not test.reject:
        return 0
    return 1 if test.estimate.value > 0 else -1


def rejects(item: Comparison, name: str) -> bool:
    return (test := item.test_of(name)) is not None and test.reject
