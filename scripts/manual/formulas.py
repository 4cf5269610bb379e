"""An MkDocs hook that turns LaTeX between $ signs into MathML, which browsers typeset unaided."""

import html
import re

from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError
from mkdocs.structure.pages import Page

# How the Markdown extension arithmatex marks a formula, in a line or on a line of its own.
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)


def on_page_content(content: str, page: Page, **_: object) -> str:
    def typeset(found: re.Match[str]) -> str:
        tag, latex = found[1], html.unescape(found[2])
        latex = re.sub(r"\\arg(?![a-z])", r"\\operatorname{arg}\\,", latex)  # the converter lacks it
        mathml = convert(latex, display="block" if tag == "div" else "inline")
        if unknown := re.search(r"\\[A-Za-z]+", mathml):  # the converter passes these through
            raise PluginError(f"{page.file.src_uri}: cannot typeset {unknown[0]} in {latex}")
        return f'<{tag} class="formula">{mathml}</{tag}>'

    return FORMULA.sub(typeset, content)
