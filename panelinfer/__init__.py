"""Statistical inference on panel data: forecast comparisons and latent groups.

    result = panelinfer.run("cross_validation.csv")
    panelinfer.frames(result)["ranking"]

`Client` runs the same analyses on a service. Each analysis's spec and result class is in `inference`.
"""

from inference import InputError, LimitError, Limits, Result
from inference.core.version import VERSION
from panelinfer._running import run
from panelinfer._views import Report, frames, latex, report
from service.client import ClientError
from service.client.remote import Client
from service.client.replies import BatchJob, Dataset, Job

__version__ = VERSION
__all__ = [
    "BatchJob",
    "Client",
    "ClientError",
    "Dataset",
    "InputError",
    "Job",
    "LimitError",
    "Limits",
    "Report",
    "Result",
    "frames",
    "latex",
    "report",
    "run",
]
