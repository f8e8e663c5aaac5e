"""Running an analysis for a caller: in this process (`local`), or on a service (`remote`).

The command line and `import panelinfer` share both. Only `local` loads the statistics when it is imported,
so that sending a file to a service need not wait for them.
"""

from service.client.errors import ClientError

__all__ = ["ClientError"]
