"""The classroom in a real browser."""

import pytest

from tests.classroom.playing import serving

REFUSED = "Failed to load resource: the server responded with a status of 4"


@pytest.fixture(scope="module")
def client(browser, tmp_path_factory):
    with serving(tmp_path_factory.mktemp("games")) as own:
        yield own


def begin(page, client, title, seat=None):
    page.goto(client.url)
    card = page.get_by_role("region", name=title)
    if seat:
        card.get_by_label("Your seat").select_option(seat)
    card.get_by_role("button", name="Play alone" if seat else "Open to a class").click()
    page.wait_for_selector(".timeline")


def press(page, *labels):
    for label in labels:
        page.get_by_role("button", name=label, exact=True).click()
        page.wait_for_selector("main:not([aria-busy])")
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def field(page, label):
    return page.get_by_label(label, exact=True)


def text(page, title):
    return page.get_by_role("region", name=title, exact=True).inner_text()


def is_clean(page, client):
    assert [error for error in page.errors if not error.startswith(REFUSED)] == []
    return all(url.startswith(client.url) for url in page.urls)


def test_a_generator_plays_inc_dec_on_a_phone(new_page, client):
    begin(page := new_page(390, 800), client, "Inc-dec gaming", "Old Oil")
    for result in ("750 more than with honest orders", "450 less than with honest orders"):
        press(page, "Continue")
        field(page, "Oil, first step, price").fill("1.000" if "more" in result else "1,000")
        press(page, "Check")
        assert "without a mark for thousands" in page.get_by_role("alert").inner_text()
        field(page, "Oil, first step, price").fill("39,5")
        press(page, "Check")
        page.reload()
        assert field(page, "Oil, first step, price").input_value() == "39.5"
        press(page, "Send and continue", "Continue")
        assert result in text(page, "The result")
        press(page, *["Next round"] * result.startswith("750"))
    page.get_by_role("link", name="All lessons").click()
    page.get_by_role("link", name="Inc-dec gaming: Old Oil").click()
    page.get_by_text("The lesson is over").wait_for()
    assert is_clean(page, client)


def test_a_tso_picks_margins_cuts_and_redispatches(new_page, client):
    begin(page := new_page(), client, "What the 70% rule costs", "TSO North")
    field(page, "Shift key").select_option("buses")
    field(page, "Minimum RAM").fill("30")
    press(page, "Send and continue", "Continue")
    assert "Line Coast-City carries 140 MW: 40 MW above" in text(page, "Under the schedules")
    field(page, "Change of Lignite").fill("-40")
    field(page, "Change of Turbine").fill("40")
    press(page, "Check")
    assert "They cost 2,800." in text(page, "With your moves")
    press(page, "Send and continue")
    assert "10,100. That is 1,600 more" in text(page, "The result")
    press(
        page, "Next round", "Continue", "Continue", "Let the agent play", "Next round", "Continue"
    )
    field(page, "Cut on Coast → City").fill("50")
    press(page, "Send and continue", "Continue", "Send and continue")
    assert "8,500. That is 2,000 less" in text(page, "The result")
    press(page, "Next round", "Let the agent play", "Continue", "Continue")
    assert "70% with cooperation\t8,500\t8,500" in text(page, "Round by round")
    assert is_clean(page, client) and not page.errors


def test_the_exchange_hears_from_the_auditor(new_page, client):
    begin(page := new_page(), client, "Why a block is paradoxically rejected", "Exchange")
    press(page, "Continue", "Continue")
    field(page, "Accept Coal").check()
    field(page, "Price in Town").fill("10")
    press(page, "Send and continue")
    assert "accepted at a loss of 1,000" in page.get_by_role("alert").inner_text()
    field(page, "Accept Coal").uncheck()
    field(page, "Price in Town").fill("60")
    press(page, "Send and continue")
    assert "paradoxically rejected" in text(page, "Orders")
    press(page, "Continue", "Next round", "Continue", "Continue")
    field(page, "Accept Lignite").check()
    field(page, "Price in Town").fill("60")
    press(page, "Send and continue", "Continue")
    assert "100 less than with the best valid result" in text(page, "The result")
    assert is_clean(page, client)


def test_two_seats_play_while_the_server_restarts(new_page, tmp_path):
    teacher, oil, gas = new_page(), new_page(), new_page(390, 800)
    with serving(tmp_path) as client:
        begin(teacher, client, "Inc-dec gaming")
        teacher.get_by_text("Private links to hand out").click()
        for page, seat in ((oil, "Old Oil"), (gas, "South Gas")):
            page.goto(field(teacher, f"Link of {seat}").input_value())
        oil.get_by_label("Your name").fill("<b>Pair 1</b>")
        oil.get_by_label("Your name").blur()
        teacher.get_by_role("cell", name="<b>Pair 1</b>").wait_for()
        teacher.get_by_role("button", name="End this step").dblclick(delay=300)
        field(oil, "Oil, first step, price").fill("40")
        press(oil, "Send")
        field(gas, "Gas, first step, price").fill("65")
    gas.get_by_text("The server does not answer").wait_for()
    with serving(tmp_path, port=client.port):
        press(gas, "Send")
        teacher.get_by_text("2 of 4 moves are in").wait_for()
        press(teacher, "End this step", "End this step")
        assert "Old Oil\t<b>Pair 1</b>\t1,050\t0\t+1,050" in text(teacher, "Profits")
        assert "Your profit: 1,050." in text(oil, "The result")
        assert "Your profit: 100." in text(gas, "The result")
        assert "Oil" not in text(gas, "Orders")
    assert not any("ERR_CONNECTION" not in error for error in oil.errors + gas.errors)


def test_names_stay_text_in_every_step(new_page, client):
    begin(page := new_page(), client, "A ring of <b>four</b>")
    seat = new_page(390, 800)
    seat.goto(field(page, "Link of TSO E&M").input_value())
    for _ in range(5):
        press(page, "End this step")
        seat.reload()
        for own in (page, seat):
            assert "<img src=x" in own.locator("main:has(.timeline)").text_content()
            assert own.locator("main :is(b, i, u, img, script)").count() == 0
            assert own.evaluate("window.hit") is None
    page.get_by_label("Show the period").select_option("12:30")
    assert "Demand at d\tEast\t150" in text(page, "Orders")
    assert is_clean(page, client) and not page.errors + seat.errors
