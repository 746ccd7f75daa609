"""PostgreSQL: its tables and queries, its migrations, and the embedded server."""
