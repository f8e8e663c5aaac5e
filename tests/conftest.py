from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


def pytest_collection_modifyitems(items):
    """The slow files go first, so that no process is left with one while the other is idle."""
    items.sort(key=lambda item: item.path.parent.name not in ("service", "worker"))
