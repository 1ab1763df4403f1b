"""All that is on the wire: the ticks that come in, the records that go out, and their flags."""
