"""XML as a tree whose elements know their lines. Entities are never expanded, and nothing is fetched."""

import codecs
import re
from dataclasses import dataclass, field
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler
from xml.sax.xmlreader import AttributesImpl, Locator

from defusedxml import DefusedXmlException, sax

from gasservice.errors import InputError
from gasservice.tables.text import as_text

MAX_ELEMENTS = 1_000_000  # twenty times the largest published network
_DECLARATION = re.compile(r"\A(\s*)<\?xml[^>]*\?>")
_DECLARED_ENCODING = re.compile(rb"""<\?xml[^>]*encoding=["']([\w-]+)["']""")
_CODE_PAGES = ("iso8859", "cp", "gb", "big5", "shift_jis", "euc", "koi8")  # as Python names them


@dataclass(slots=True)
class Element:
    """An XML element, and the line on which it starts. `tag` has no namespace prefix."""

    tag: str
    attributes: dict[str, str]
    line: int
    text: str = ""
    children: list["Element"] = field(default_factory=list)

    def children_named(self, tag: str) -> list["Element"]:
        return [child for child in self.children if child.tag == tag]

    def children_of(self, tag: str) -> list["Element"]:
        """Return the children of all the children that have this tag."""
        return [grandchild for child in self.children_named(tag) for grandchild in child.children]


def parse_xml(file: str, data: bytes) -> Element:
    """Return the root element. Raise InputError if the file is not XML, or declares entities."""
    text = _DECLARATION.sub(r"\1", as_text(file, data, _code_page(data)))
    builder = _TreeBuilder(file)
    try:
        sax.parseString(text.encode(errors="replace"), builder, forbid_entities=True, forbid_external=True)
    except SAXParseException as error:
        message = f"it is not well-formed XML: {error.getMessage()}. Look for a missing bracket, quote or end tag."
        raise InputError.at(f"{file}, line {error.getLineNumber()}", message) from None
    except DefusedXmlException:
        message = "it declares XML entities or refers to another file, which is not allowed. Remove its DOCTYPE."
        raise InputError.at(file, message) from None
    return builder.document.children[0]


def _code_page(data: bytes) -> str:
    """Return the encoding to use if the bytes are not Unicode.

    The declaration is only a fallback, as editors save as Unicode and leave it as it was.
    """
    declared = _DECLARED_ENCODING.match(data)
    try:
        name = codecs.lookup(declared[1].decode()).name if declared else ""
    except LookupError:
        name = ""
    return name if name.startswith(_CODE_PAGES) else "cp1252"


class _TreeBuilder(ContentHandler):
    def __init__(self, file: str) -> None:
        super().__init__()
        self.document = Element("", {}, 0)
        self._file = file
        self._open: list[tuple[Element, list[str]]] = [(self.document, [])]
        self._position = Locator()
        self._count = 0

    def setDocumentLocator(self, locator: Locator) -> None:  # noqa: N802
        self._position = locator

    def startElement(self, name: str, attrs: AttributesImpl) -> None:  # noqa: N802
        self._count += 1
        if self._count > MAX_ELEMENTS:
            raise InputError.at(self._file, f"it has more than the limit of {MAX_ELEMENTS:,} XML elements.")
        element = Element(name.rpartition(":")[2], dict(attrs.items()), self._position.getLineNumber() or 0)
        self._open[-1][0].children.append(element)
        self._open.append((element, []))

    def endElement(self, name: str) -> None:  # noqa: N802
        element, pieces = self._open.pop()
        element.text = "".join(pieces).strip()

    def characters(self, content: str) -> None:
        self._open[-1][1].append(content)
