"""From an MQTT message, in relwatch's own form or a gateway's, to readings."""
