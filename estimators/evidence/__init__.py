"""The likelihood of a sensor's readings, from as few numbers as will do."""
