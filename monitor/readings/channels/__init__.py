"""Windows and joins, as functions of a set of samples: the order of arrival plays no part."""
