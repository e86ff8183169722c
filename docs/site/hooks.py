"""What MkDocs needs to make a site of pages that are written to be read on a code host.

The README becomes the home page, each example and public module gets a page, and mathematics
becomes MathML, which browsers draw without a script.
"""

import html
import logging
import re
from functools import partial
from importlib import import_module
from inspect import isfunction
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[2]
MODULES_PAGE = "reference/python.md"
MODULE = re.compile(r"^- `([\w.]+)`:", re.MULTILINE)
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def read(path):
    return (ROOT / path).read_text(encoding="utf-8")


def public_modules():
    return MODULE.findall(read(f"docs/{MODULES_PAGE}"))


def examples():
    return sorted(path.stem for path in (ROOT / "examples").glob("*.py"))


def rank(module, name):
    """Functions come first, then classes, then errors and values."""
    member = getattr(module, name)
    is_class = isinstance(member, type) and not issubclass(member, BaseException)
    return not isfunction(member), not is_class


def module_page(name):
    """The docstring of the module, and of each name in its `__all__`."""
    module = import_module(name)
    members = [each for each in module.__all__ if f"{name}.{each}" not in public_modules()]
    entries = [f"::: {name}.{each}" for each in sorted(members, key=partial(rank, module))]
    return "\n\n".join([f"# `{name}`", module.__doc__, *entries])


def on_config(config):
    modules = [{name: f"python/{name}.md"} for name in public_modules()]
    config.nav.insert(-1, {"Python reference": modules})
    config.nav.insert(-1, {"Examples": [f"examples/{name}.md" for name in examples()]})


def on_files(files, config):
    pages = {"index.md": read("README.md").replace("](docs/", "](")}
    for name in examples():
        code = read(f"examples/{name}.py")
        pages[f"examples/{name}.md"] = f"# {name}.py\n\n```python\n{code}```"
    pages |= {f"python/{name}.md": module_page(name) for name in public_modules()}
    for path, content in pages.items():
        files.append(File.generated(config, path, content=content))


def on_page_markdown(markdown, page, **_):
    """Point links that leave docs/, each module and each `help(NAME)` at the pages made above."""
    if page.file.src_uri == MODULES_PAGE:
        markdown = MODULE.sub(r"- [`\1`](../python/\1.md):", markdown)
    markdown = markdown.replace("../README.md", "index.md")
    markdown = re.sub(r"\.\./(examples/\w+)\.py\)", r"\1.md)", markdown)
    markdown = re.sub(r"`help\(([\w.]+)\)`", r"[\g<0>][\1]", markdown)
    return re.sub(r"^```math\n(.*?)^```", r"$$\n\1$$", markdown, flags=re.DOTALL | re.MULTILINE)


def on_page_content(content, **_):
    return FORMULA.sub(mathml, content)


def mathml(formula):
    # The converter knows this environment only by its other name.
    latex = html.unescape(formula[2]).replace("{aligned}", "{align*}").strip()
    markup = convert(latex, display="block" if formula[1] == "div" else "inline")
    if "\\" in markup:
        logging.getLogger("mkdocs.hooks").warning("An unknown LaTeX command is in %s", latex)
    return markup.replace("<mi>log</mi>", '<mo lspace="0.17em" rspace="0.17em">log</mo>')
