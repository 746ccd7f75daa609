"""The reader of mortality tables and improvement scales."""
