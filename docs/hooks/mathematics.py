"""Typeset `$...$` and `$$...$$` as SVG, so that a reader needs no script and no font."""

import html
import logging
import re
from functools import cache
from xml.etree.ElementTree import SubElement, tostring

import ziamath
from latex2mathml.converter import convert
from ziamath.tex import tex2mml

log = logging.getLogger("mkdocs.hooks.mathematics")
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
# What the package would draw wrongly, and what it is given instead.
MENDED = {
    r"\}\\_\\text\{": "_",
    r"\\text\w*\{[^}]*\}": lambda text: text[0].replace(r"\_", "_"),
    r"\\\\\[\d+pt\]": r"\\\\",
    r"\\det\b": r"\\det\\,",
    r"(?<=[=(])\s*-": "{-}",
}
EM = 20  # units of the drawing
SCALE = 1.1  # the font of the formulas looks smaller than that of the text
SHRUNK = 0.65  # on a narrow screen a formula shrinks this far, and then scrolls

ziamath.config.precision = 2
ziamath.config.math.color = "currentColor"


@cache
def typeset(latex: str, inline: bool) -> str:
    drawn = latex
    for pattern, replacement in MENDED.items():
        drawn = re.sub(pattern, replacement, drawn)
    mathml = tex2mml(drawn, inline=inline).replace('rowspacing="3pt"', 'rowspacing="0.5em"')
    svg = ziamath.Math(mathml, size=EM).svgxml()
    _, top, width, height = (float(n) * SCALE / EM for n in svg.attrib["viewBox"].split())
    svg.attrib |= {  # the baseline is at y = 0
        "width": f"{width:.2f}em",
        "height": f"{height:.2f}em",
        "style": f"vertical-align: {-(top + height):.2f}em; min-width: {SHRUNK * width:.2f}em",
        "role": "img",
        "aria-label": " ".join(latex.split()),
    }
    if inline:  # or the excerpts of the search would have a hole
        SubElement(svg, "desc").text = latex
    return tostring(svg, encoding="unicode")


def on_page_content(content, page, **_):
    def replace(found):
        tag, latex = found[1], html.unescape(found[2])
        # An unknown command would be drawn letter by letter, and a tag over the formula.
        if unknown := re.findall(r"\\[a-zA-Z]+", convert(latex)) + re.findall(r"\\tag\b", latex):
            log.warning("%s: cannot typeset %s", page.file.src_uri, ", ".join(unknown))
        return f'<{tag} class="formula">{typeset(latex, tag == "span")}</{tag}>'

    return FORMULA.sub(replace, content)
