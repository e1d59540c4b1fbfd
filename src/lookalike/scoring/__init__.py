"""Scores of tracks against a reference: CLEAR MOT, IDF1 and HOTA."""
