"""Turning detections into tracks."""
