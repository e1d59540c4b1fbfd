"""The tracking accuracy of Qian et al.: the share of all tracked objects that are tracked rightly."""


def tracking_accuracy(*, true_rows: int, false_negatives: int, false_positives: int, switches: int) -> float:
    """A row is right if it hits an object with no switch. Missed objects and false rows count as wrong."""
    return (true_rows - false_negatives - switches) / (true_rows + false_positives)
