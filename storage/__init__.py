"""Tables, migrations and transactions. No mathematics, no MQTT."""
