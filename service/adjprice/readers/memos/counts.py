"""Small numbers in words."""

from adjprice.readers.memos.verbose import verbose

_UNITS = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten", "eleven", "twelve")
COUNTS = {word: value for value, word in enumerate(_UNITS, 1)} | {
    "fifteen": 15, "twenty": 20, "twenty-five": 25, "thirty": 30, "forty": 40, "fifty": 50,
}  # fmt: skip
COUNT_IN_WORDS = verbose(rf"""
    (?<!ty-)(?<!ty )\b(?:{"|".join(reversed(COUNTS))})\b                    # not the end of thirty-five
    (?![ -](?:hundred|thousand|half|third|quarter|{"|".join(_UNITS)}))      # nor its start
""")
