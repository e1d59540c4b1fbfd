"""Finding objects in one image, one file per method or step."""
