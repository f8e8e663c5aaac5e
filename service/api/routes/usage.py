"""What the caller has stored and queued, and its quotas."""

from fastapi import APIRouter

from service.api.problems import documented
from service.api.replies import Usage
from service.api.routes.dependencies import StoreInTurn

router = APIRouter(prefix="/v1/usage", tags=["usage"], responses=documented(401, 403, 503))


@router.get("")
def get_usage(store: StoreInTurn) -> Usage:
    """Read what you have stored and queued, and your tenant's quotas."""
    return Usage.of(store.account, store.holdings())
