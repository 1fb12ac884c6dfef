"""SCPI's standard error codes, and a command that has to wait."""

MESSAGES = {
    0: "No error",
    -101: "Invalid character",
    -102: "Syntax error",
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -114: "Header suffix out of range",
    -131: "Invalid suffix",
    -138: "Suffix not allowed",
    -151: "Invalid string data",
    -168: "Block data not allowed",
    -200: "Execution error",
    -211: "Trigger ignored",
    -213: "Init ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -223: "Too much data",
    -224: "Illegal parameter value",
    -225: "Out of memory",
    -230: "Data corrupt or stale",
    -254: "Media full",
    -256: "File name not found",
    -257: "File name error",
    -310: "System error",
    -350: "Queue overflow",
    -363: "Input buffer overrun",
    -410: "Query INTERRUPTED",
    -420: "Query UNTERMINATED",
}
_LONGEST_DETAIL = 200  # characters, so that an entry stays within SCPI's 255


class ScpiError(Exception):
    """An entry for the error queue. Codes from −100 to −199 also end the line."""

    def __init__(self, code: int, detail: str = "") -> None:
        # Drivers split the entry at commas and quotes, and decode it as ASCII.
        printable = [char if " " <= char <= "~" and char != '"' else "?" for char in detail[:_LONGEST_DETAIL]]
        plain = "".join(printable).replace(",", "")
        message = f"{MESSAGES[code]}; {plain}" if plain else MESSAGES[code]
        super().__init__(f'{code or "+0"},"{message}"')
        self.code, self.detail = code, detail


class Busy(Exception):
    """The command cannot run yet. The connection that sent it waits so many real seconds, and tries it again."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
