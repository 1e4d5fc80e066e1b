"""The file formats, told apart by content. A reader is a module with `recognizes(text)` and `read(text, log)`."""

from sparewire.topologies.draft import Draft
from sparewire.topologies.formats import own
from sparewire.topologies.log import Log
from sparewire.topologies.text import decode


def read_draft(data: bytes, log: Log, encoding: str | None = None) -> Draft:
    return own.read(decode(data, log, encoding), log)
