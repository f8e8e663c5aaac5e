"""The HTTP API: routes, requests, replies, access and callbacks."""
