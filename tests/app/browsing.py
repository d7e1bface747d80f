"""Using the page as a person would."""

import pytest

COSTS = {"Testing": 3000, "The team": 1200, "A fault in testing": 400, "Lifetime": 104}
COSTS |= {"A field fault, with the team": 2500, "A field fault, after the team": 9000}


def settled(page):
    for _ in range(2):
        page.wait_for_timeout(120)
        page.wait_for_selector("body:not([data-busy])")
    return page


def upload(page, name, text):
    page.set_input_files("#file", {"name": name, "mimeType": "text/csv", "buffer": text.encode()})
    settled(page)


def enter(page, label, value):
    field = page.get_by_role("textbox", name=label, exact=True).or_(
        page.get_by_role("combobox", name=label, exact=True)
    )
    field.fill(str(value))
    field.press("Tab")
    settled(page)


def press(page, name):
    page.get_by_role("button", name=name).click()
    settled(page)


def tab_to(page, control):
    for _ in range(150):
        page.keyboard.press("Tab")
        if control.evaluate("node => node === document.activeElement"):
            assert control.evaluate("node => getComputedStyle(node).outlineStyle") != "none"
            return
    pytest.fail(f"Tab never reaches {control}")


def lead(page):
    return page.locator("#lead p").all_inner_texts()


def download(page, name, path):
    with page.expect_download() as coming:
        page.get_by_role("button", name=name).click()
    coming.value.save_as(path)
    return path


def drop(page, *paths):
    page.set_input_files("#file", list(paths))
    settled(page)


def enter_costs(page, costs=COSTS):
    for label, value in costs.items():
        enter(page, label, value)


def open_settings(page):
    if not page.locator("#reading[open]").count():
        page.get_by_text("Change how the file is read").click()
