"""`adjprice filter`: copies the ticks that the book needs to a smaller topic, which the shards then read."""
