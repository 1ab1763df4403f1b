"""Requests as a client makes them, and the board's parts as a reader finds them."""

import http.client
import re
from contextlib import closing

from tests.publisher.running import wait_for

HOSTILE = """<img src=x onerror="document.title='run'"></td><script>alert(1)</script> &amp; 'é'"""


def request(service, path, method="GET"):
    """The status, the headers and the body's very bytes. The path goes as it is written."""
    with closing(http.client.HTTPConnection(service.url.removeprefix("http://"), timeout=60)) as connection:
        connection.request(method, path)
        response = connection.getresponse()
        return response.status, response.headers, response.read()


def verdict(service, path):
    """The Adjprice- headers of a good answer, without that prefix."""
    status, headers, body = request(service, path)
    assert status == 200, body
    return {name[9:]: value for name, value in headers.items() if name.startswith("Adjprice-")}


def wait_for_verdict(service, path, expected):
    """Under a wall clock, a service on a busy machine may be behind for a moment."""
    wait_for(lambda: verdict(service, path) == expected, lambda: f"{expected}, not {verdict(service, path)}")


def row(page, series):
    return page.locator(f'#rows tr:has(a[href="#/{series}"])')


def cell(page, series, column):
    columns = ["series", "price", "currency", "status", "age", "formula", "memo", "event", "note"]
    return row(page, series).locator("td").nth(columns.index(column))


def concern(page, series):
    return page.locator("#concerns li", has=page.get_by_text(re.compile(f"^{series}$")))
