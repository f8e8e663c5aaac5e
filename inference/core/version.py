"""The version that results name as their source."""

from importlib.metadata import PackageNotFoundError, version

try:
    VERSION = version("panelinfer")
except PackageNotFoundError:  # run from a checkout that is not installed
    VERSION = "unknown"
