"""XML without document types or entities, with long lists of numbers held as arrays."""

from __future__ import annotations

import re
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.limits import require_count
from chargetool.readers.parsing.files import COPY_AGAIN, known_size, open_binary
from chargetool.readers.parsing.numbers import miscount, parse_block

_CONVERT_FROM = 200  # characters
_NUMERIC = re.compile(r"\s*[+-]?\.?\d[\d.]*(?:[EeDd][+-]?\d+)?[\s,]+[+-]?\.?\d")


class Xml(ElementTree.TreeBuilder):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path
        self._arrays: dict[Element, Array] = {}
        parser = ElementTree.XMLParser(target=self)
        with open_binary(path) as stream:
            if (size := known_size(stream)) < float("inf"):
                require_count("bytes of XML", size, path)
            size = 0
            try:
                # Small pieces, so that a document type is refused before an entity can grow.
                while piece := stream.read(min(max(size // 4, 256), 2**20)):
                    parser.feed(piece if size else piece.lstrip())
                    size += len(piece)
                    require_count("bytes of XML", size, path)
                self.root: Element = parser.close()
            except ElementTree.ParseError as error:
                cause = f"the XML is truncated or damaged ({str(error).partition(':')[0]})"
                raise InputError(cause, COPY_AGAIN, path, error.position[0]) from error

    def doctype(self, name: str, public: str | None, system: str | None) -> None:
        raise InputError(
            "XML with a document type or entities is not read",
            "No supported program writes one; check where the file came from.",
            self.path,
        )

    def end(self, tag: str) -> Element:
        element = super().end(tag)
        if element.text and len(element.text) > _CONVERT_FROM and _NUMERIC.match(element.text):
            self._arrays[element] = self._parsed(element)
            element.text = None
        return element

    def _parsed(self, element: Element) -> Array:
        try:
            return parse_block((element.text or "").replace(",", " ").encode())
        except InputError as error:
            cause = f"in <{element.tag}>, {error.cause}"
            raise InputError(cause, "Check that the run converged.", self.path) from error

    def child(self, parent: Element, name: str) -> Element:
        found = parent.find(name)
        if found is None:
            raise InputError(f"<{name}> is missing", COPY_AGAIN, self.path)
        return found

    def numbers(self, parent: Element, name: str = ".", count: int | None = None) -> Array:
        element = self.child(parent, name)
        values = self._arrays[element] if element in self._arrays else self._parsed(element)
        if not len(values) or count not in (None, len(values)):
            raise miscount(f"<{element.tag}>", len(values), count or 1, self.path)
        return values

    def number(self, parent: Element, name: str) -> float:
        return float(self.numbers(parent, name, 1)[0])


def text_of(parent: Element, name: str) -> str:
    return (parent.findtext(name) or "").strip()


def is_true(text: str | None) -> bool:
    return (text or "").strip().lstrip(".")[:1].lower() in ("t", "1")
