"""The one way in which the client fails."""


class ClientError(Exception):
    """The server refused, or cannot be reached. `code` is the server's own, or else `unreachable`."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code, self.message = code, message

    def __str__(self) -> str:
        return self.message
