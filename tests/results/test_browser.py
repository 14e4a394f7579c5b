"""The pages in a real browser."""

import tieline
from tests import small
from tieline.results.reports.figures import rewrite_report

# Markup that would fetch, link, run or end a script if it were read as markup.
NAME = '<img src=x onerror=alert(1)></script><a href="x">$1$&amp;%{x}'


def opened(new_page, path, width):
    page = new_page(width)
    page.goto(path.as_uri())
    page.wait_for_selector("body.drawn", timeout=120_000)
    return page


def assert_quiet_and_whole(page, path):
    assert page.errors == []
    assert page.urls == [path.as_uri()]
    assert page.locator(".chart:visible:not(:has(.main-svg))").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_a_report_opens_offline_and_draws_a_folded_diagram_when_asked(new_page, tmp_path):
    tieline.run({"case": "rts-gmlc", "start": "2020-01-16", "days": 2}, tmp_path)
    rewrite_report(tmp_path, ["2020-01-17 12:00", "2020-01-16 03:00"])
    page = opened(new_page, tmp_path / "report.html", 1280)
    assert page.locator(".chart .main-svg:first-child").count() == 7 + 6 + 5
    page.get_by_text("The messages of that day").click()
    page.locator("#messages-2").get_by_text("Final capacity").wait_for()
    assert_quiet_and_whole(page, tmp_path / "report.html")


def test_names_stay_text_in_every_label_and_hover_on_a_phone(new_page, tmp_path):
    a, b, c, d = (f"{letter}{NAME}" for letter in "ABCD")
    buses = [{"bus": bus, "zone": zone} for bus, zone in ((a, a), (b, b), (c, c), (d, c))]
    lines = [
        {"line": f"{start[0]}{end}", "from_bus": start, "to_bus": end, "reactance": 0.1}
        | {"limit_mw": limit}
        for start, end, limit in ((a, b, 500), (b, c, 500), (a, c, 80), (c, d, 140))
    ]
    units = [
        small.unit(bus, 300, cost, bus, owner=bus) for bus, cost in ((a, 10), (b, 50), (d, 200))
    ]
    case = small.write(tmp_path / "case", {d: 150}, buses=buses, lines=lines, generators=units)
    rules = {"grid": {"security": "n-0"}, "capacity": small.EXACT | {"cnecs": "tie-lines"}}
    tieline.run({"case": case} | rules, tmp_path / "out")
    page = opened(new_page, path := tmp_path / "out" / "report.html", 390)

    for chart in ("map", "prices", "duration", "map-1", "domain-1"):
        assert NAME in page.locator(f"#{chart}").text_content()
    hover = """id => {
        const chart = document.getElementById(id);
        return chart.data.flatMap((trace, curveNumber) => [trace.hovertext ?? []].flat().slice(0, 1)
            .map((_, pointNumber) => {
                Plotly.Fx.unhover(chart);
                Plotly.Fx.hover(chart, [{curveNumber, pointNumber}]);
                return chart.querySelector(".hoverlayer").textContent;
            }));
    }"""
    for chart in ("map", "map-1", "cnecs", "overloads", "domain-1", "messages-1"):
        texts = page.evaluate(hover, chart)
        assert texts and all("<img src=x" in text for text in texts)
    assert page.locator("main img, svg image, .chart svg a").count() == 0
    assert_quiet_and_whole(page, path)
