"""Reading and working the page's charts in a browser."""


def position(page, hour, hours=24):
    """Where the triangles' chart has this hour, while it shows that many."""
    chart = page.locator("#triangles-chart .over")
    chart.scroll_into_view_if_needed()
    box = chart.bounding_box()
    return box["x"] + box["width"] * (hour + 0.5) / hours, box["y"] + box["height"] / 2


def drag(page, start, end, hours=24):
    page.mouse.move(*position(page, start, hours))
    page.mouse.down()
    page.mouse.move(*position(page, end, hours), steps=4)
    page.mouse.up()


def plotted(page, chart, trace="line"):
    return page.evaluate(f"charts.{chart}.plot.data.find(t => t.name == '{trace}').y")


def hours_shown(page):
    """The length of the time axis of each chart that has been drawn."""
    return page.evaluate(
        """Object.values(charts).flatMap(({ plot }) => plot.layout ? [plot.layout.xaxis.range] : [])
          .map(([from, until]) => Math.round((new Date(until) - new Date(from)) / 3600_000))"""
    )
