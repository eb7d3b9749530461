"""The names of the topics."""


def readings_topic(asset: str) -> str:
    return f"relwatch/{asset}/readings"


def readings_filter(asset: str = "+") -> str:
    """Matches the readings topic itself, and every topic below it."""
    return f"{readings_topic(asset)}/#"


def results_topic(asset: str, limit_state: str) -> str:
    return f"relwatch/{asset}/results/{limit_state}"


def alerts_topic(asset: str) -> str:
    return f"relwatch/{asset}/alerts"


def split_readings_topic(topic: str) -> tuple[str, str | None]:
    """The asset's name, or "" if this is no readings topic, and the sensor's if the topic names one."""
    match topic.split("/", 3):
        case ["relwatch", asset, "readings"]:
            return asset, None
        case ["relwatch", asset, "readings", below]:
            return asset, below.strip("/") or None
    return "", None


def is_own_topic(topic: str) -> bool:
    """No stream takes these, however wide its wildcards: the daemon would read its own results."""
    return topic.startswith("relwatch/")
