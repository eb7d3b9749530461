"""The connection to a broker, and the broker that relwatch brings along."""
