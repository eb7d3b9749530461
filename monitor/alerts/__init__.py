"""When an alert fires and resolves."""
