import os
import shutil
import uuid
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect, sync_playwright

from adjprice.book.folder import bundled_folder
from adjprice.settings import Settings
from tests.pricing.helpers import terms
from tests.publisher.rig import Rig, trade, write_book
from tests.web.helpers import HOSTILE

expect.set_options(timeout=60_000)


@pytest.fixture(scope="package")
def desk(kafka, tmp_path_factory):
    """An active replica and a standby, at 10:00 on 2021-11-18 after invented ticks. Tests only read it."""
    book = tmp_path_factory.mktemp("desk") / "book"
    shutil.copytree(bundled_folder(), book)
    holding = f"[[terms.deliverable.holdings]]\nsymbol = 'EVIL'\nshares = '100'\nname = '''{HOSTILE}'''\n"
    write_book(
        book,
        f"subject = '''{HOSTILE}'''\n{terms('EVIL1', '2021-01-04', 'EVIL')}{holding}placeholder = true\n",
        terms("TINY1", "2021-01-04", "0.1 (TA) + 0.2 (TB) - 0.05"),
        terms("TINY1", "2021-11-22", "0.3 (TA)"),
        terms("SOON1", "2021-11-19", "2 (TA)"),
    )
    prefix = uuid.uuid4().hex
    names = [name for name in Settings.model_fields if name.endswith("_topic")]
    rig = Rig(kafka.servers, {name: f"{prefix}-{name}" for name in names})
    settings = {"book": book, "clock": "event", "session_timeout": 30}
    with rig.service(**settings) as active:
        active.wait_ready("active")
        with rig.service(**settings) as standby:
            rig.send(
                trade("CRM", "123.45", "2018-05-02T15:00:00-04:00"),
                trade("ASM", "104.60", "2020-05-19T17:35:00+02:00", currency="EUR", kind="close"),
                trade("DM", "6.90", "2021-11-17T15:59:00-05:00"),
                trade("ENVA", "17.21", "2021-11-18T09:00:00-05:00"),
                trade("FTI", "8.00", "2021-11-18T09:57:00-05:00"),
                trade("ASM", "428.00", "2021-11-18T09:57:00-05:00", currency="EUR"),
                trade("DM", "6.90", "2021-11-18T09:58:00-05:00"),
                trade("TA", "3", "2021-11-18T10:00:00-05:00"),
                trade("TB", "1.1", "2021-11-18T10:00:00-05:00"),
            )
            rig.prices("TINY1", until="0.47")
            rig.wait_for_state()
            yield SimpleNamespace(rig=rig, active=active, standby=standby.wait_ready("standby"))


# No wider than a module: while Playwright runs, its event loop keeps other tests from starting one.
@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium")):
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("THE BOARD WAS NOT TESTED: there is no chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def visit(browser):
    """Opens a service's board. A script error, a breach of the policy or a foreign request fails the test."""
    context, faults = browser.new_context(timezone_id="Asia/Tokyo"), []

    def open_page(service, series=""):
        page, home = context.new_page(), f"{service.url}/"
        page.on("pageerror", faults.append)
        page.on("console", lambda said: "Failed to load resource" in said.text or faults.append(said.text))
        page.on("request", lambda request: request.url.startswith(home) or faults.append(request.url))
        page.goto(f"{home}#/{series}" if series else home)
        return page

    yield open_page
    context.close()
    assert faults == []
