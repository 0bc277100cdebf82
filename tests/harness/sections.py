"""Configuration for tests that need many similar sections."""


def area(
    path: str,
    *lines: str,
    kind: str = "Basic",
    provider: str = "rust_auth",
    require: str = "valid-user",
) -> str:
    """A protected `<Location>` in the realm `R`, with `lines` added."""
    head = [f"AuthType {kind}", "AuthName R", f"Auth{kind}Provider {provider}"]
    return "\n".join([f"<Location {path}>", *head, *lines, f"Require {require}", "</Location>\n"])
