"""Alerts, posted as JSON to the address in the settings."""

import json
import urllib.request
from pathlib import Path

import dagster as dg

from indexsmith.desk.status import Alert
from indexsmith.home import Home
from indexsmith.settings import read_settings

_TIMEOUT_SECONDS = 10


class Webhook(dg.ConfigurableResource["Webhook"]):
    """Does nothing until `[desk] webhook` is set."""

    home: str

    def post(self, alerts: list[Alert]) -> None:
        address = read_settings(Home(Path(self.home)).settings).desk.webhook
        if address and alerts:
            body = {
                "text": "\n".join(f"{alert.index}: {alert}" for alert in alerts),  # what chat services show
                "alerts": [{"index": each.index, "kind": each.kind, "message": each.message} for each in alerts],
            }
            request = urllib.request.Request(address, json.dumps(body).encode(), {"Content-Type": "application/json"})
            urllib.request.urlopen(request, timeout=_TIMEOUT_SECONDS).close()
