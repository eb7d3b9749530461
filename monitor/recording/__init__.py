"""Updates whose readings come from the database, and whose results go into it."""
