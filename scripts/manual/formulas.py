"""An MkDocs hook that turns LaTeX between $ signs into MathML, which browsers typeset unaided."""

import html
import re

from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError
from mkdocs.structure.pages import Page

# How the Markdown extension arithmatex marks a formula, in a line or on a line of its own.
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)
# Commands that the converter lacks or sets badly, and what to write in their place.
SUBSTITUTES = {
    r"\\arg(?![a-z])": r"\\operatorname{arg}",
    r"\\(log|ln|exp|det)(?![a-z])": r"\\operatorname{\1}",  # or they touch their neighbours
    r"(?<!\\left)\\lVert|(?<!\\right)\\rVert": r"\\|",  # or they grow to the formula's height
}
OPERATOR_NAME = re.compile(r"<mo>(?=[a-z]{2,}</mo>)")


def on_page_content(content: str, page: Page, **_: object) -> str:
    def typeset(found: re.Match[str]) -> str:
        tag, latex = found[1], html.unescape(found[2])
        for command, substitute in SUBSTITUTES.items():
            latex = re.sub(command, substitute, latex)
        mathml = convert(latex, display="block" if tag == "div" else "inline")
        if unknown := re.search(r"\\[A-Za-z]+", mathml):  # the converter passes these through
            raise PluginError(f"{page.file.src_uri}: cannot typeset {unknown[0]} in {latex}")
        mathml = OPERATOR_NAME.sub('<mo lspace="0.17em" rspace="0.17em">', mathml)
        return f'<{tag} class="formula">{mathml}</{tag}>'

    return FORMULA.sub(typeset, content)
