"""The one exception that means "the user's input is wrong"."""


class InputError(ValueError):
    """Bad input or usage. Each problem is one line that names the place and the cause."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)
