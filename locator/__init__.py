"""From a recording to an answer, and from an answer to a score."""
