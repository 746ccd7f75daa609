"""Running the service: the database, the API and the workers together."""
