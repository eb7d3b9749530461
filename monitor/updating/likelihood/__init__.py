"""From readings to the likelihood of samples, new and stored."""
