"""Locating ovals by turning and stretching a template, for `dual-ellipse` and for long objects."""
