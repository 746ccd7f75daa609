"""Taking people out of an upload, and out of all that was made from it."""
