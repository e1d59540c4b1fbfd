"""Tables that print each row as soon as it is measured."""


def start_table(title, method, columns):
    print(f"\n## {title}\n\n{method}\n")
    row(*columns)
    print("|" + "---|" * len(columns))


def row(*cells):
    print("| " + " | ".join(f"{c:.3f}" if isinstance(c, float) else str(c) for c in cells) + " |", flush=True)
