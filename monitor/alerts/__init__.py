"""When an alert fires and resolves, and how it reaches people."""
