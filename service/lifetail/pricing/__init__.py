"""The engine that values legs of payments on lives. It knows no product."""
