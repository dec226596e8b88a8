"""Recordings in files. A reader is chosen from the file's content, and a writer from its name."""

from locator.formats.reading import read_recording, stream_recording
from locator.formats.writing import convert_recording, write_blocks, write_recording

__all__ = ["convert_recording", "read_recording", "stream_recording", "write_blocks", "write_recording"]
