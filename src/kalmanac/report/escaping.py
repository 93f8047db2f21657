"""Text that stays text in LaTeX and in Markdown."""

import re
import unicodedata

_GREEK = dict(
    zip(
        "\u03b1βγδεζηθ\u03b9κλμνξπ\u03c1στ\u03c5φχψωΓΔΘΛΞΠΣΦΨΩ",
        """alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma
        tau upsilon varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega
        """.split(),  # noqa: SIM905
        strict=True,
    )
)
_SYMBOLS = {"±": "pm", "\u00d7": "times", "·": "cdot", "≤": "leq", "≥": "geq", "≈": "approx"}
_SYMBOLS |= {"≠": "neq", "∞": "infty", "√": "surd", "→": "rightarrow", "µ": "mu"}
_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": "$<$", ">": "$>$", "|": "$|$", "[": "{[}", "*": "{*}", "\u2212": "$-$"},
    **{'"': r"\textquotedblright{}", "`": r"\textasciigrave{}", "†": r"\dag{}"},
    **{character: f"$\\{name}$" for character, name in (_GREEK | _SYMBOLS).items()},
    **{
        raised: f"$^{{{plain}}}$"
        for raised, plain in zip("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789", strict=True)
    },
    **{lowered: f"$_{digit}$" for digit, lowered in enumerate("₀₁₂₃₄₅₆₇₈₉")},
}
# What pdfLaTeX can set without a package, beside the Latin letters with these accents.
_KNOWN = "ßæÆœŒøØłŁ\u2013\u2014\u2018\u2019“”…§°©"
_ACCENTED = re.compile("[A-Za-z][\u0300-\u0304\u0306-\u0308\u030a-\u030c\u0327]")


def latex(text: str) -> str:
    escaped = "".join(map(_in_latex, unicodedata.normalize("NFC", _one_line(text))))
    return re.sub("-(?=-)", "-{}", escaped)  # two hyphens would become a dash


def _in_latex(character: str) -> str:
    if character in _LATEX or character.isascii() or character in _KNOWN:
        return _LATEX.get(character, character)
    if character < "\u0180" and _ACCENTED.fullmatch(unicodedata.normalize("NFD", character)):
        return character
    # pdfLaTeX would stop at it, and so gets its number. XeLaTeX and LuaLaTeX get the character.
    return rf"{{\ifdefined\Umathcode {character}\else[U+{ord(character):04X}]\fi}}"


def markdown(text: str) -> str:
    return re.sub(r"([\\`*_|<>\[\]$~#]|&(?=\w+;))", r"\\\1", _one_line(text))


def _one_line(text: str) -> str:
    return "".join(each for each in " ".join(text.split()) if unicodedata.category(each) != "Cc")
