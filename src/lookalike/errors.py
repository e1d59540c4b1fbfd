"""What the product raises and warns with."""


class InputError(ValueError):
    """A mistake in the user's data or options. The message names the cause and the cure."""


class LookalikeWarning(UserWarning):
    """The run finished, but part of its result deserves doubt."""
