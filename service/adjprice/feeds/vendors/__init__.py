"""A module for each vendor, whose `FEED` reads its messages. `FeedName` in the settings lists them."""
