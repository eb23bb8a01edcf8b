"""The source of a LaTeX file: its comments, and the macros that it defines."""

import functools
import re

from frbjax.errors import InputError

_LINE_COMMENT = re.compile(r"(?<!\\)%.*")
_COMMENT = re.compile(
    r"\\let\s*\\\w+[\s=]*\\iffalse"
    r"|\\iffalse(?![a-zA-Z])(?P<off>.*?)(?:\\(?:fi|else)(?![a-zA-Z])|(?P<unclosed>\Z))"
    r"|\\begin\s*\{comment\}(?P<block>.*?)(?:\\end\s*\{comment\}|\Z)"
    r"|\\end\s*\{document\}(?P<after>.*)|\\[^\n]|%(?P<line>[^\n]*)",
    re.S,
)
_DEFINITION = re.compile(
    r"\\(?:(?:new|renew|provide)command|DeclareRobustCommand|DeclareMathOperator)\*?\s*"
    r"\{?\s*\\([a-zA-Z]+)\s*\}?\s*(?:\[(\d)\])?(?!\s*\[)|\\def\s*\\([a-zA-Z]+)((?:#\d)*)"
)
_COMMAND = re.compile(r"\\([a-zA-Z]+|.)", re.S)
_BRACE = re.compile(r"\\.|[{}]", re.S)
_OPENING = re.compile(r"\s*\{")
# Macros that are made of macros go two or three deep. Any that go further refer to themselves.
_DEEPEST = 12
# Characters. The header of a deluxetable is the longest argument that is needed.
_LONGEST_ARGUMENT = 20_000


def split_comments(file: str, text: str) -> tuple[str, list[str]]:
    """The text without its comments, and those that may be rows, each replaced by its index."""
    rows: list[str] = []

    def replace(match: re.Match[str]) -> str:
        if match["unclosed"] is not None:
            raise InputError(f"{file}: an \\iffalse has no \\fi. Check that it is whole.")
        if match.lastgroup is None:
            return match[0]
        if "&" not in (hidden := match[match.lastgroup]):
            return ""
        rows.append(_LINE_COMMENT.sub("", hidden.lstrip("% ")))
        return f"\x01{len(rows) - 1}\x01"

    return _COMMENT.sub(replace, text), rows


class Braces:
    """The groups of a text. They are paired in one pass, however many are left open."""

    def __init__(self, text: str) -> None:
        self.text = text

    def arguments(self, at: int, count: int) -> tuple[list[str], int]:
        """Up to `count` arguments in braces that start at an index, and the index after them."""
        found: list[str] = []
        while len(found) < count and (opening := _OPENING.match(self.text, at)):
            if (end := self._ends.get(opening.end())) is None:
                break
            found.append(self.text[opening.end() : end])
            at = end + 1
        return found, at

    @functools.cached_property
    def _ends(self) -> dict[int, int]:
        ends, starts = {}, []
        for brace in _BRACE.finditer(self.text):
            if brace[0] == "{":
                starts.append(brace.end())
            elif brace[0] == "}" and starts:
                start = starts.pop()
                if brace.start() - start < _LONGEST_ARGUMENT:
                    ends[start] = brace.start()
        return ends


def expanded(file: str, source: str, parts: list[str]) -> list[str]:
    """Parts of a source, with the macros that it defines written out."""
    macros: dict[str, tuple[int, str]] = {}
    braces = Braces(source)
    for match in _DEFINITION.finditer(source):
        if body := braces.arguments(match.end(), 1)[0]:
            count = int(match[2] or len(match[4] or "") // 2)
            macros[match[1] or match[3]] = (count, body[0])
    # Their usual meanings are known, and a paper that defines them only restyles them.
    for name in ("nodata", "tablenotemark", "tnote", "colhead", "arcsec", "arcmin", "fs", "farcs"):
        macros.pop(name, None)
    # One text, so that all the parts share one limit on their growth.
    text, room = "\x02".join(parts), 20 * len(source) + 1_000_000
    for _ in range(_DEEPEST):
        before, text = text, _expanded_once(file, text, macros, room - len(text))
        if text == before:
            return text.split("\x02")
    raise _endless(file)


def _expanded_once(file: str, text: str, macros: dict[str, tuple[int, str]], room: int) -> str:
    pieces, at, braces = [], 0, Braces(text)
    for command in _COMMAND.finditer(text) if macros else ():
        if command.start() < at or command[1] not in macros:
            continue
        count, body = macros[command[1]]
        given, end = braces.arguments(command.end(), count)
        for number, argument in enumerate(given, 1):
            if (room := room - body.count(f"#{number}") * len(argument)) < 0:
                raise _endless(file)
            body = body.replace(f"#{number}", argument)
        if (room := room - len(body)) < 0:
            raise _endless(file)
        # The braces keep a command at either end from running into the letters beside it.
        pieces += [text[at : command.start()], "{}", body, "{}"]
        at = end
    return "".join([*pieces, text[at:]])


def _endless(file: str) -> InputError:
    return InputError(f"{file}: its macros expand without end. Remove the one that uses itself.")
