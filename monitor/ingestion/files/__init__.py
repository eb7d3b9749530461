"""Files of readings, as people and loggers write them, read as a stream in bounded memory."""
