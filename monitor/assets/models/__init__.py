"""The model file: importing it, matching its arguments, calling it and explaining its faults."""
