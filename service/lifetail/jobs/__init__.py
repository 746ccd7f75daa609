"""The queue, its workers, and recovery from their deaths."""
