"""The network of the detector `learned`."""
