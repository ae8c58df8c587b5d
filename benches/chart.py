"""A bar chart of seconds, as SVG."""

COLOURS = {"woma": "#c2571a", "spark": "#5b7c99", "sail": "#a9b4bd"}
TITLE = "Seconds for each workload (shorter is better)"
LEFT = 90
WIDTH = 520
BAR = 15


def draw(seconds: dict[str, dict[str, float]]) -> str:
    """`seconds` holds each engine's time for each workload."""
    longest = max(time for engines in seconds.values() for time in engines.values())
    shapes = [f'<text x="10" y="20" font-weight="bold">{TITLE}</text>']
    y = 36
    for name, engines in seconds.items():
        shapes.append(f'<text x="10" y="{y + BAR - 3}">{name}</text>')
        for engine, time in engines.items():
            width = round(time / longest * WIDTH)
            shapes.append(
                f'<rect x="{LEFT}" y="{y}" width="{width}" height="{BAR - 2}" '
                f'fill="{COLOURS[engine]}"/>'
            )
            shapes.append(
                f'<text x="{LEFT + width + 6}" y="{y + BAR - 4}" '
                f'font-size="11">{engine} {time:.2f}</text>'
            )
            y += BAR
        y += 10
    size = f'width="{LEFT + WIDTH + 90}" height="{y}"'
    head = (
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" '
        'font-size="13">'
    )
    return "\n".join([head, f'<rect {size} fill="white"/>', *shapes, "</svg>", ""])
