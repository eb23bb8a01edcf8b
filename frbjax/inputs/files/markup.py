"""What typesetting leaves in a cell or a heading: LaTeX, and the marks of footnotes."""

import re

import numpy as np

DESIGNATION = re.compile(r"(?:FRB[ _-]?)?(\d{6}(?:\d\d)?(?:\.\d|[A-Z]{1,2})?)", re.I)
"""A burst's name by its date, old or new: 010724, FRB 180128.2 or FRB20180916B."""

_STEM = re.compile(
    r"(?:^|FRB[ _-]?|\()((?:20)?\d\d[01]\d[0-3]\d(?:\.\d|[A-Z]{1,2})?)(?![a-zA-Z\d])"
)

_SYMBOLS = "*†‡§¶⋆∗"
_RAISED = "ᵃᵇᶜᵈᵉᶠᵍʰⁱʲᵏˡᵐⁿᵒᵖʳˢᵗᵘᵛʷˣʸᶻ"
_MARK = rf"\(?(?:[a-zA-Z]|\d{{1,2}}|[{_SYMBOLS}]+)\)?"
FOOTNOTE = rf"\^\s?{_MARK}(?:,\s?{_MARK})*(?![a-zA-Z\d])|[{_SYMBOLS}{_RAISED}]"
"""A pattern for the marks that point to a footnote, once `plain` has removed their braces."""
_MARKED_NAME = re.compile(rf"\s*(?:{FOOTNOTE}|[¹²³⁰-⁹]|\([a-z]\))$")

# Braces, with up to two more levels inside. No step is retried, so the time is linear.
GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*+\})*+\})*+\}"
_OPTION = r"\[[^\[\]]{0,40}\]"
# Commands that vanish together with their first argument.
_SILENT = re.compile(
    r"\\(?:tablenotemark|tablefootmark|tnote|footnote|footnotemark|cite[a-z]*|ref|label|rule|href"
    r"|[hv]?phantom|phm|[hv]space|color|textcolor|rowcolor|cellcolor|raisebox|rotatebox|parbox)"
    rf"(?![a-zA-Z])\*?\s*(?:{_OPTION}){{0,2}}(?:{GROUP})?(?:\{{[\d.]+(?:pt|ex|em|mm|cm)\}})?"
)
_SETTING = re.compile(
    rf"\\(?:begin\{{\w+\}}(?:{_OPTION})?{GROUP}|end\{{\w+\}}|(?:makecell|shortstack|thead){_OPTION}"
    rf"|multirow(?:{_OPTION})?\{{[^{{}}]*\}}(?:\*|{GROUP})(?:{_OPTION})?)"
)
# The ticks and crosses of the Zapf Dingbats.
_DINGBAT = re.compile(r"\\ding\s*\{(?:(5[12])|5[3-6])\}")
_COMMAND = re.compile(r"\\([a-zA-Z]+|.)", re.S)
_FONTS = (
    "rm bf it sc sf tt em cal text textrm textbf textit textsc textsf texttt textnormal emph mbox "
    "mathrm mathbf mathit mathsf mathcal boldsymbol bm boldmath ensuremath xspace hbox underline "
    "tiny scriptsize footnotesize small normalsize large scriptstyle scriptscriptstyle left right "
    "displaystyle textstyle colhead nocolhead dcolhead makecell shortstack thead num si SI unit "
    "qty phn phd phs centering hfill hfil bfseries itshape rlap llap operatorname protect "
    "fi ! ( ) - /"
)
_MEANINGS = {
    **dict.fromkeys(_FONTS.split(), ""),
    **dict.fromkeys((",", ";", ":", " ", "\\", "\n", "quad", "qquad", "newline", "cdot"), " "),
    **dict.fromkeys(("nodata", "ldots", "cdots", "dots", "textellipsis"), "..."),
    **dict.fromkeys(("textendash", "textemdash", "textminus"), "-"),
    **dict.fromkeys(("pm", "textpm"), "±"),
    **dict.fromkeys(("sim", "approx", "simeq"), "≈"),
    **dict.fromkeys(("le", "leq", "leqslant", "lesssim", "la", "lt", "textless"), "<"),
    **dict.fromkeys(("ge", "geq", "geqslant", "gtrsim", "ga", "gt", "textgreater"), ">"),
    **dict.fromkeys(("deg", "degr", "degree", "arcdeg", "circ", "textdegree"), "°"),
    # These stand in for the decimal point of an angle.
    **dict.fromkeys(("fdg", "fh", "fm", "fs", "farcm", "farcs"), "."),
    **dict.fromkeys(("dagger", "ddagger", "dag", "ddag", "textdagger", "S", "P"), "†"),
    **dict.fromkeys(("ast", "star", "sharp", "diamond", "bullet", "textasteriskcentered"), "*"),
    **dict.fromkeys(("mu", "upmu", "textmu", "micro"), "μ"),
    **dict.fromkeys(("checkmark", "Checkmark", "cmark", "tick", "faCheck", "surd"), "yes"),
    **dict.fromkeys(("xmark", "XSolid", "XSolidBrush", "faTimes", "crossmark"), "no"),
    **{"times": "×", "arcmin": "′", "prime": "′", "arcsec": "″", "ell": "l", "percent": "%"},
    **{"textsuperscript": "^", "textsubscript": "_", "milli": "m", "second": "s", "jansky": "Jy"},
}
_GROUPING = str.maketrans("~", " ", "{}$")


def plain(text: str) -> str:
    """Text without LaTeX. A macro that is not known leaves its name, which often says enough."""
    if "\\" in text:
        text = _SETTING.sub("", _SILENT.sub("", text))
        text = _DINGBAT.sub(lambda sign: "yes" if sign[1] else "no", text)
        text = _COMMAND.sub(lambda command: _MEANINGS.get(command[1], command[1]), text)
    text = " ".join(text.translate(_GROUPING).split())
    text = text.replace("_ ", "_").replace("^ ", "^").replace("^°", "°")
    # Authors set a minus sign as a dash.
    return text[1:] if text[:2] == "--" and text[2:3].isdigit() else text


def has_markup(text: str) -> bool:
    """Whether `plain` would have more to do than tidy the spaces."""
    return "$" in text or "\\" in text or "{" in text


def unmarked(name: str) -> str:
    """A name without the footnote marks at its end."""
    while mark := _MARKED_NAME.search(name):
        name = name[: mark.start()]
    return name


def stems(names: np.ndarray) -> np.ndarray:
    """Names cut to their designations, so that FRB 20180916B (R3) and 180916B-2 are alike."""
    return np.array([_stem(name) for name in names.tolist()], str)


def _stem(name: str) -> str:
    found = not name.isalnum() and _STEM.search(name)
    stem = found[1] if found else name.removeprefix("FRB")
    if not stem[:6].isdigit():
        return stem
    return (stem.removeprefix("20") if stem[:8].isdigit() and len(stem) >= 8 else stem).upper()


def burst_key(name: str) -> str:
    """A name without what varies in writing it: FRB 20180916B is 20180916b."""
    return re.sub(r"^frb[_-]?|\s", "", name.casefold())
