"""Smoothers of old-age rates, and segmented regression of their trend."""
