"""Write openapi.json from the routes. Run it with `make openapi`."""

import json
from pathlib import Path

from pydantic import SecretStr

from service.api.app import create_app
from service.api.backend import Backend
from service.settings import Settings

# Building the app opens no connection, so the address is never used.
app = create_app(Backend(Settings(redis_url=SecretStr("unix:///unused"))))
Path(__file__).with_name("openapi.json").write_text(json.dumps(app.openapi(), indent=1) + "\n")
