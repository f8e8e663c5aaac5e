"""Job records in Redis, and the Celery workers that carry them out."""
