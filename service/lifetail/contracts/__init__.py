"""What was promised: checked, and turned into the legs that the engine values."""
