"""The README's chart: each provider's share of the limit, as bars in an SVG."""

from html import escape

from report import figure

TITLE = "Speed of a repeated login"
SUBTITLE = "1.0 is a provider that does no work (mod_authn_anon). Longer is faster."
WIDTH = 760
MARGIN = 20
AXIS_LEFT = 180
AXIS_LENGTH = 520
ROW = 21
OURS, OTHERS, INK, FAINT, GRID = "#c8481f", "#8b949e", "#1f2328", "#59636e", "#d8dee4"


def _text(x: float, y: float, words: str, style: str = "", colour: str = INK) -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" fill="{colour}" {style}>{escape(words)}</text>'


def _bar(y: int, provider: str, share: float) -> list[str]:
    ours = provider == "rust_auth"
    length = max(1.0, share * AXIS_LENGTH)
    colour = OURS if ours else OTHERS
    weight, ink = ('font-weight="600"', OURS) if ours else ("", FAINT)
    return [
        _text(AXIS_LEFT - 10, y + 12, provider, f'text-anchor="end" {weight}', ink),
        f'<rect x="{AXIS_LEFT}" y="{y}" width="{length:.1f}" height="16" fill="{colour}"/>',
        _text(AXIS_LEFT + length + 6, y + 12, figure(share), weight, ink),
    ]


def draw(groups: list[tuple[str, dict[str, float]]]) -> str:
    """Each group is a title, and the shares by provider."""
    parts = [
        _text(MARGIN, 32, TITLE, 'font-size="18" font-weight="600"'),
        _text(MARGIN, 53, SUBTITLE, colour=FAINT),
    ]
    y = 66
    for title, shares in groups:
        parts.append(_text(AXIS_LEFT, y + 20, title, 'font-weight="600"'))
        y += 28
        for provider, share in shares.items():
            # The track behind each bar shows how far the limit is.
            parts.append(
                f'<rect x="{AXIS_LEFT}" y="{y}" width="{AXIS_LENGTH}" height="16" fill="#f0f2f4"/>'
            )
            parts += _bar(y, provider, share)
            y += ROW
    parts.append(f'<path d="M{AXIS_LEFT} {y + 6}h{AXIS_LENGTH}" stroke="{GRID}"/>')
    for tick in (0, 0.25, 0.5, 0.75, 1):
        x = AXIS_LEFT + tick * AXIS_LENGTH
        parts.append(_text(x, y + 24, f"{tick:g}", 'text-anchor="middle"', FAINT))
    size = f'width="{WIDTH}" height="{y + 40}"'
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" {size} viewBox="0 0 {WIDTH} {y + 40}"'
            ' role="img" font-family="Helvetica, Arial, sans-serif" font-size="13">',
            f"<title>{TITLE}</title>",
            f'<rect {size} rx="6" fill="#fff"/>',
            *parts,
            "</svg>\n",
        ]
    )
