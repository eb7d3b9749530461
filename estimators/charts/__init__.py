"""Changes of coordinates under which a posterior is close to standard normal."""
