"""How a solve ends."""

from typing import Any

from primal_recovery.basics.status import Status as Status


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during `solve` or `solve_program`. It is a `KeyboardInterrupt`.

    Attributes:
        result: the best `Result` or `ProgramResult` that was proved by then.
    """

    def __init__(self, result: Any) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return "the best result so far is in this exception's .result"
