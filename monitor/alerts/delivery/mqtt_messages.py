"""Results and alerts as MQTT messages."""

import json
from collections.abc import Mapping
from typing import Any

from monitor.common.topics import alerts_topic, results_topic
from storage.queries.outbox import Message

DESTINATION = "mqtt"


def result_message(result: Mapping[str, Any], latest_only: bool = False) -> Message:
    """With `latest_only`, it gives way to the next such message if it has not been sent by then."""
    topic = results_topic(result["asset"], result["limit_state"])
    slot = result["limit_state"] if latest_only else None
    return Message(result["asset"], DESTINATION, topic, json.dumps(result), retain=True, slot=slot)


def alert_message(alert: Mapping[str, Any]) -> Message:
    return Message(alert["asset"], DESTINATION, alerts_topic(alert["asset"]), json.dumps(alert))
